"""Generates graphs, changes and store queries over one small vocabulary, so that they meet."""

from dataclasses import replace
from enum import Enum, auto

from backends.protocol import BlankNodeTree, Change
from rewriter.algebra import scope
from rewriter.algebra.store_queries import Construct, Select, Table
from rewriter.algebra.tree import (
    COMPARISONS,
    BoundParameter,
    Exists,
    Filter,
    Group,
    HasWords,
    LateralJoin,
    Minus,
    Op,
    Optional,
    Ordering,
    Subquery,
    TransitivePath,
    Triple,
    Union,
    Values,
    Variable,
    VisibilityRule,
    Visible,
    call,
    group,
    negated,
    not_exists,
    one_of,
)
from rewriter.text.lucene import parse_text_query
from schemas.terms import RDF, TRUE, XSD, BlankNode, Iri, Literal, Quad, integer
from tests.backends.columnar.reference import by_value


class Spelling(Enum):
    CANONICAL = auto()
    ONE = auto()
    """Each value has one spelling, which need not be the canonical one."""
    SEVERAL = auto()
    """A join may give either side's spelling, so no expression looks at spellings."""


def typed(name, texts):
    return [Literal(text, XSD[name]) for text in texts.split()]


NODES = [Iri(f"urn:n{n}") for n in range(7)]
PREDICATES = [*(Iri(f"urn:p{n}") for n in range(5)), RDF.type]
_REPEATED = PREDICATES[0], PREDICATES[2]
GRAPHS = [Iri("urn:g0"), Iri("urn:g1"), NODES[1]]
ABSENT = Iri("urn:absent")
VARIABLES = list(map(Variable, "abcde"))
LITERALS = [
    *map(Literal, ["", "ab", "ab ba", "Ba", "é", "1", "en", "urn:n1"]),
    *(Literal(text, RDF.langString, tag) for text in ("ab", "ba") for tag in ("en", "de-ch")),
    *typed("integer", "0 1 +1 2 -3 9007199254740993"),
    *typed("int", "01 2"),
    *typed("decimal", "1.5 1.50 1.0 2.5"),
    *typed("double", "1.5 15e-1 NaN"),
    *typed("float", "2.5 2.50"),
    *typed("boolean", "true 1 false"),
    *typed("dateTime", "2020-01-01T00:00:00Z 2020-01-01T00:00:00+00:00 2021-01-01T00:00:00"),
    *typed("date", "2020-01-01"),
    *typed("integer", "x"),
    Literal("ab", Iri("urn:datatype")),
]
_SEARCHES = list(map(parse_text_query, ["ab", "ba", "a*", "ab AND ba", '"ab ba"~1', "zz"]))
_NODE, _OTHER = Variable("node"), Variable("other")
_RULES = [
    VisibilityRule(_NODE, conditions)
    for conditions in (
        group(Filter(not_exists(Triple(_NODE, PREDICATES[1], NODES[0])))),
        group(Filter(call(Op.UNEQUAL, _NODE, GRAPHS[0]))),
        group(Filter(not_exists(Triple(_NODE, TransitivePath(PREDICATES[2]), NODES[1])))),
        group(Triple(_OTHER, PREDICATES[0], _NODE), Triple(_OTHER, PREDICATES[1], Variable("any"))),
    )
]


class Generator:
    def __init__(self, chance, spelling, *, is_standard=False):
        """`is_standard` leaves out our own functions, and Oxigraph's departures from SPARQL."""
        self.chance, self.spelling, self.is_standard = chance, spelling, is_standard
        literals = chance.sample(LITERALS, 20)
        if spelling is Spelling.CANONICAL:
            literals = list(dict.fromkeys(map(by_value, literals)))
        elif spelling is Spelling.ONE:
            literals = list({by_value(each): each for each in literals}.values())
        else:
            literals[:8] = [*typed("integer", "1 +1 2"), *typed("int", "01 2")]
            literals += typed("decimal", "1.5 1.50")
        if is_standard:  # Oxigraph cannot order booleans.
            literals = [each for each in literals if each.datatype != XSD.boolean]
        self.literals = chance.sample(literals, len(literals))

    def one(self, options):
        return self.chance.choice(options)

    def skewed(self, options):
        return options[int(len(options) * self.chance.random() ** 2)]

    def roll(self, probability):
        return self.chance.random() < probability

    def some(self, make, least, most):
        return tuple(make() for _ in range(self.chance.randint(least, most)))

    # Data

    def quads(self, size, *, is_first=False):
        """The first quads lack some terms, so that only the delta has those."""
        nodes = NODES[: -2 if is_first else None] + [BlankNode(f"_:b{n}") for n in range(3)]
        literals = self.literals[:: 2 if is_first else 1]
        quads = []
        for _ in range(size):
            predicate = self.skewed(PREDICATES)
            object_ = self.one(literals) if self.roll(0.4) else self.skewed(nodes)
            # A path ends in the canonical spelling, which would give a value a second one.
            if (
                self.spelling is Spelling.ONE
                and predicate in _REPEATED
                and by_value(object_) != object_
            ):
                predicate = PREDICATES[1]
            fact = self.skewed(nodes), predicate, object_
            quads += (Quad(*fact, self.one(GRAPHS)) for _ in range(self.one([1, 1, 1, 2, 3])))
        return quads

    def change(self, quads):
        named = [quad for quad in quads if not quad.has_blank_node]
        removed = [*self.chance.sample(named, min(len(named), self.one([0, 2, 9]))), *self.quads(1)]
        added = self.quads(self.one([0, 1, 4, 12])) + removed[: self.one([0, 0, 2])]
        moved = [quad._replace(graph=self.one(GRAPHS)) for quad in self.chance.sample(named, 2)]
        trees = [BlankNodeTree(self.one(NODES), 9, True)] if self.roll(0.3) else []
        unless = self.some(lambda: self.one([*NODES, ABSENT]), 0, 2) if self.roll(0.3) else ()
        return Change([q for q in removed if not q.has_blank_node], trees, added + moved, unless)

    # Queries

    def query(self):
        where, roll = self.group(2), self.chance.random()
        variables = sorted(scope.possible(where)) or VARIABLES
        columns = tuple(self.chance.sample(variables, self.chance.randint(1, len(variables))))
        limit = self.one([None, None, None, 0, 1, 4])
        if roll < 0.6:
            return Table(columns, where, is_distinct=self.roll(0.4), limit=limit)
        if roll < 0.68:
            return Table(columns[:2], where, self.one(variables), limit=limit)
        if roll < 0.76:
            terms = [*variables, NODES[0]]
            template = self.some(lambda: Triple(*(self.one(terms) for _ in range(3))), 1, 3)
            return Construct(template, where)
        if roll < 0.82:
            return Select(Variable("result"), where, self.aggregate(variables))
        column = self.one(sorted(scope.certain(where)) or [None])
        if column is None or self.spelling is Spelling.SEVERAL:
            return Table(columns, where)
        keys = [*self.some(lambda: self.aggregate(variables), 0, 2), *[column] * self.roll(0.8)]
        order = tuple(Ordering(key, self.roll(0.4)) for key in keys)
        count = call(Op.COUNT_DISTINCT, self.one(variables))
        having = call(self.one(COMPARISONS), count, integer(2)) if self.roll(0.2) else None
        return Select(column, where, None, order, limit, self.one([0, 0, 1, 3]), having)

    def aggregate(self, variables):
        op = self.one([Op.MIN, Op.MAX, Op.COUNT_DISTINCT])
        return call(op, self.one(variables) if self.roll(0.7) else self.value(variables, 1))

    def group(self, depth):
        patterns = [self.triple()] if self.roll(0.85) else []
        patterns += self.some(lambda: self.pattern(depth), 0, 3 if depth == 2 else 1 + depth)
        bound = sorted(scope.possible(*patterns))
        for _ in range(self.one([0, 0, 0, 1, 1, 2])):
            test = Filter(self.condition(bound if bound and self.roll(0.8) else VARIABLES, depth))
            patterns.insert(self.chance.randint(0, len(patterns)), test)
        for triple in [p for p in patterns if isinstance(p, Triple)]:
            if isinstance(triple.predicate, Variable) and self.roll(0.5):
                listed = self.chance.sample([*PREDICATES, ABSENT], self.chance.randint(1, 6))
                patterns.insert(patterns.index(triple), one_of(triple.predicate, *listed))
        if not self.is_standard and self.roll(0.2):
            patterns += self.guards(patterns)
        return Group(tuple(LateralJoin(p) if self.roll(0.05) else p for p in patterns))

    def guards(self, patterns):
        """As the compiler does, test only what a statement of the same group has."""
        triples = [p for p in patterns if isinstance(p, Triple)]
        triples = [p for p in triples if not isinstance(p.predicate, TransitivePath)]
        if not triples:
            return []
        triple = self.one(triples)
        if self.roll(0.6) or self.spelling is Spelling.SEVERAL:
            return [Filter(Visible((self.one(triple.terms),), self.one(_RULES)))]
        return [Filter(Visible((*triple.terms, *filter(None, [triple.graph])), _RULES[1]))]

    def pattern(self, depth):
        roll = self.chance.random() * (1 if depth else 0.5)
        if roll < 0.36:
            return self.triple()
        if roll < 0.47:
            variables = tuple(self.chance.sample(VARIABLES, self.one([1, 1, 2])))
            cells = [*NODES[:4], *PREDICATES[:3], *self.literals[:6], ABSENT, None, None]
            rows = self.some(lambda: tuple(self.one(cells) for _ in variables), 0, 6)
            return Values(variables, rows)
        if roll < 0.5:
            return BoundParameter(self.one(VARIABLES))
        if roll < 0.54 and self.spelling is not Spelling.SEVERAL:
            inner = self.group(depth - 1)
            return Subquery(inner, tuple(sorted(scope.certain(inner)))[: self.one([0, 1, 2])])
        if roll < 0.58:
            return self.star()
        if roll < 0.68:
            return Union(self.some(lambda: self.group(depth - 1), 2, 3))
        return self.one([Optional, Optional, Minus, lambda inner: inner])(self.group(depth - 1))

    def star(self):
        """A UNION of a subject's properties, as a record's fields give."""
        subject, rule = self.skewed(VARIABLES), self.one(_RULES)

        def arm():
            listed = self.some(lambda: self.one([*PREDICATES, ABSENT]), 1, 3)
            predicate = self.one(VARIABLES[3:]) if listed[1:] else listed[0]
            triple = Triple(subject, predicate, self.one(VARIABLES[1:]))
            patterns = [triple, *([one_of(predicate, *listed)] if listed[1:] else [])]
            if not self.is_standard and self.roll(0.7):
                patterns.append(Filter(Visible((triple.object,), rule)))
            if not self.is_standard and self.spelling is not Spelling.SEVERAL and self.roll(0.2):
                patterns.append(Filter(Visible(triple.terms, _RULES[1])))
            return group(*patterns)

        return Union(self.some(arm, 2, 6))

    def triple(self):
        def term(constants, probability):
            return self.skewed([*constants, ABSENT] if self.roll(probability) else VARIABLES)

        subject, object_ = term(NODES, 0.15), term(self.one([NODES, self.literals]), 0.2)
        if subject is object_ and self.roll(0.8):
            object_ = self.one(VARIABLES)
        if self.roll(0.08):
            return Triple(subject, TransitivePath(self.one(_REPEATED)), object_)
        predicate = self.skewed(PREDICATES) if self.roll(0.8) else self.one(VARIABLES)
        triple = Triple(subject, predicate, object_)
        graph = self.one(GRAPHS if self.roll(0.4) else VARIABLES[2:])
        return replace(triple, graph=graph) if self.roll(0.15) else triple

    def condition(self, variables, depth):
        roll, variable = self.chance.random(), self.one(variables)
        if roll < 0.2 and depth:
            return self.one([negated, lambda test: test])(Exists(self.group(depth - 1)))
        if roll < 0.35 and depth:
            parts = self.some(lambda: self.condition(variables, depth - 1), 2, 3)
            return call(self.one([Op.OR, Op.OR, Op.AND]), *parts)
        if roll < 0.45:
            return negated(self.condition(variables, depth))
        if roll < 0.55:
            tests = [Op.BOUND, Op.BOUND, Op.IS_IRI, Op.IS_BLANK, Op.IS_LITERAL, Op.IS_NUMERIC]
            return call(self.one(tests), variable)
        left = self.value(variables, self.one([0, 0, 1, 2]))
        if roll < 0.65:
            options = self.one([NODES, self.literals, LITERALS[:8], NODES + self.literals])
            return call(Op.IN, left, *self.some(lambda: self.one(options), self.is_standard, 4))
        if roll < 0.85:
            right = self.constant() if self.roll(0.5) else self.value(variables, self.one([0, 1]))
            op = self.one([*COMPARISONS, Op.EQUAL, Op.UNEQUAL])
            return call(op, *self.one([(left, right), (left, right), (right, left)]))
        if roll < 0.9 and not self.is_standard:
            return HasWords((variable,), self.one(_SEARCHES))
        if roll < 0.92 and not self.is_standard:
            return left
        if roll < 0.94:
            return call(Op.LANGMATCHES, call(Op.LANG, variable), Literal(self.one(["*", "de"])))
        tests = [Op.CONTAINS, Op.STRSTARTS, Op.STRENDS, Op.REGEX, Op.PORTABLE_REGEX]
        return call(self.one(tests), left, Literal(self.one(["a", "b", "1", "n", ""])))

    def constant(self):
        datatypes = [XSD.integer, XSD.string, XSD.dateTime, RDF.langString]
        return self.one(self.one([NODES, self.literals, self.literals, LITERALS[:8], datatypes]))

    def value(self, variables, depth):
        if not depth:
            return self.one(variables)
        inner, other = self.value(variables, depth - 1), self.one([*variables, self.constant()])
        options = [
            call(self.one([Op.LANG, Op.LCASE, Op.UCASE, Op.MD5, Op.AS_INTEGER, Op.AS_TIME]), inner),
            call(self.one([Op.PLUS, Op.TIMES]), inner, self.one([other, integer(1)])),
            call(self.one([Op.COALESCE, Op.COALESCE, Op.CONCAT]), inner, other),
            call(Op.IF, self.one([self.condition(variables, 0), TRUE]), inner, other),
            call(Op.SUBSTR, inner, integer(2)),
            call(Op.REPLACE, inner, Literal("a"), Literal("b")),
        ]
        if self.spelling is not Spelling.SEVERAL:
            options += [
                call(op, inner) for op in (Op.STR, Op.STR, Op.STR, Op.DATATYPE, Op.DATATYPE)
            ]
        return self.one(options)
