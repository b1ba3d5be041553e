"""Generates SPARQL queries over a vocabulary, and compares their answers with Oxigraph's.

It leaves out the forms whose answers the standard leaves open, or that Oxigraph gets wrong.
`tests/backends/columnar/test_sparql.py` has those, with the answers spelt out.
"""

from collections import Counter
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

import pyoxigraph as ox

from gateway.engine.sparql import run_sparql
from rewriter.algebra.sparql import QueryForm
from schemas.rdf_terms import oxigraph_term

HOST = "http://example.org"
MOST_ROWS = 3000
_XSD = "http://www.w3.org/2001/XMLSchema#"
_NUMBERS = {_XSD + name for name in ("integer", "decimal", "double", "float")}
_NODES, _VALUES = ["?a", "?b", "?c", "?d"], ["?v", "?w"]


class Vocabulary(NamedTuple):
    """Terms as a query writes them."""

    prologue: str
    resources: list
    classes: list
    links: list
    properties: list
    """Those whose values are literals."""
    literals: list
    graphs: list = ()


class SparqlGenerator:
    def __init__(self, chance, vocabulary):
        self.chance, self.words, self.bound = chance, vocabulary, 0

    def one(self, options):
        return self.chance.choice(options)

    def roll(self, probability):
        return self.chance.random() < probability

    def skewed(self, options):
        return options[int(len(options) * self.chance.random() ** 2)]

    def query(self):
        where, roll, dataset = f"{{ {self.group(2)} }}", self.chance.random(), self.dataset()
        columns = " ".join(self.chance.sample(_NODES + _VALUES, self.chance.randint(1, 3)))
        if roll < 0.55:
            head = f"SELECT {self.one(['*', '*', columns, f'DISTINCT {columns}'])}"
        elif roll < 0.8:
            return self.words.prologue + self.grouped(dataset + where)
        elif roll < 0.88:
            return self.words.prologue + self.sliced(where, dataset)
        else:
            template = f"?a {self.words.links[0]} ?b . ?b {self.words.properties[0]} ?v"
            where = f"{{ {where} FILTER(!isBlank(?a)) }}"
            head = self.one(["ASK", f"CONSTRUCT {{ {template} }}", f"CONSTRUCT {{ {template} }}"])
        return f"{self.words.prologue}{head} {dataset}{where}"

    def dataset(self):
        """Oxigraph repeats a statement that two graphs after FROM share, so there is only one."""
        if not self.words.graphs or self.roll(0.9):
            return ""
        named = "".join(f"FROM NAMED {each} " for each in self.chance.sample(self.words.graphs, 2))
        return f"FROM {self.one(self.words.graphs)} {named}"

    def grouped(self, where):
        key, term = self.one(["?a", "?a", "?b", "?v", ""]), self.one(_NODES + _VALUES)
        number = "IF(isNumeric(?v), ?v, 0)"
        aggregate = self.one(
            [
                *("COUNT(*)", "COUNT(*)", f"COUNT({term})", f"COUNT(DISTINCT {term})"),
                *(f"{name}(COALESCE({number}, 1))" for name in ("SUM", "MIN", "MAX")),
                f'STRLEN(GROUP_CONCAT(COALESCE(STR({term}), "")))',
            ]
        )
        having = f" HAVING(COUNT(*) > {self.one([1, 2])})" if key and self.roll(0.3) else ""
        clause = f" GROUP BY {key}{having}" if key else ""
        return f"SELECT {key} ({aggregate} AS {self.fresh()}) {where}{clause}"

    def sliced(self, where, dataset=""):
        order, limit = self.one(["?a", "DESC(?a)", "STRLEN(STR(?a)) ?a"]), self.one([1, 3, 10])
        head = f"SELECT {self.one(['', 'DISTINCT'])} ?a {dataset}"
        slice_ = f"LIMIT {limit} OFFSET {self.one([0, 0, 2])}"
        return f"{head}{{ {where} FILTER isIRI(?a) }} ORDER BY {order} {slice_}"

    def fresh(self):
        self.bound += 1
        return f"?n{self.bound}"

    def group(self, depth, *, is_plain=False):
        """A plain group has no subquery, MINUS or path, on which Oxigraph errs inside GRAPH."""
        parts = [self.statement(is_plain)]
        parts += (self.pattern(depth, is_plain) for _ in range(self.chance.randint(0, depth + 1)))
        return " ".join(parts)

    def pattern(self, depth, is_plain):
        roll = self.chance.random() * (1 if depth else 0.5)
        if roll < 0.27:
            return self.statement(is_plain)
        if roll < 0.39:
            return f"FILTER({self.condition(depth)})"
        if roll < 0.45:
            return f"BIND({self.value(depth)} AS {self.fresh()})"
        if roll < 0.5:
            cells = self.chance.choices([*self.words.resources, *["UNDEF"] * 3], k=6)
            return f"VALUES {self.skewed(_NODES)} {{ {' '.join(cells)} }}"
        inner = f"{{ {self.group(depth - 1, is_plain=is_plain)} }}"
        if roll < 0.68:
            return f"OPTIONAL {inner}"
        if roll < 0.77:
            return f"{inner} UNION {{ {self.group(depth - 1, is_plain=is_plain)} }}"
        if roll < 0.8 or is_plain:
            return inner
        if roll < 0.86:
            return f"MINUS {inner}"
        if roll < 0.93 and self.words.graphs:
            name = self.one(["?g", "?g", *self.chance.sample(self.words.graphs, 1)])
            return f"GRAPH {name} {{ {self.group(depth - 1, is_plain=True)} }}"
        distinct = f"SELECT DISTINCT ?a ?v {inner}"
        return f"{{ {self.one([self.grouped(inner), self.sliced(inner), distinct])} }}"

    def statement(self, is_plain):
        words, roll = self.words, self.chance.random()
        subject = self.one(words.resources) if self.roll(0.07) else self.skewed(_NODES[:3])
        if roll < 0.12:
            return f"{subject} a {self.one([*words.classes, '?class', '?class'])} ."
        if roll < 0.42:
            value = self.one(words.literals) if self.roll(0.1) else self.skewed(_VALUES)
            return f"{subject} {self.one(words.properties)} {value} ."
        others = [node for node in _NODES if node != subject or self.roll(0.1)]
        object_ = self.one(words.resources) if self.roll(0.12) else self.skewed(others)
        if roll < 0.5:
            return f"{subject} ?p {object_} ."
        if roll < 0.75 or is_plain:
            return f"{subject} {self.one(words.links)} {object_} ."
        # Oxigraph pairs a constant with itself only if the graph has it.
        may_skip = subject in _NODES and object_ in _NODES
        return f"{subject} {self.path(may_skip)} {object_} ."

    def path(self, may_skip):
        one, other = self.chance.sample(self.words.links, 2)
        step = self.one([one, one, f"^{one}", f"({one}|{other})", f"({one}/{other})"])
        step = self.one([step, step, step, f"({one}|^{other})", f"!({one}|a)", f"({one}/{other}?)"])
        repeated = f"({step}){self.one('+*?' if may_skip else '+')}"
        return self.one([repeated, repeated, repeated, f"{one}/^{other}", f"{other}/{repeated}"])

    def condition(self, depth):
        roll, node, value = self.chance.random(), self.skewed(_NODES), self.skewed(_VALUES)
        if roll < 0.3 and depth:
            statements = " ".join(self.statement(True) for _ in range(self.one([1, 1, 2])))
            test = self.one(["", "", f"FILTER({self.condition(0)})"])
            return f"{self.one(['', 'NOT'])} EXISTS {{ {statements} {test} }}"
        if roll < 0.42 and depth:
            return f"{self.condition(0)} {self.one(['||', '||', '&&'])} {self.condition(depth - 1)}"
        listed = ", ".join(self.chance.sample(self.words.resources, 3))
        return self.one(
            [
                f"{self.one(['', '!'])}BOUND({self.one([node, value])})",
                f"{self.one(['isIRI', '!isBlank', '!isLiteral', 'isNumeric'])}({node})",
                f"{node} {self.one(['=', '!=', '!='])} {self.one(_NODES)}",
                f"{node} {self.one(['IN', 'NOT IN'])} ({listed})",
                f"sameTerm({value}, {self.one([*_VALUES, self.one(self.words.literals)])})",
                f"STR({value}) {self.one('<>=')} STR({self.one(_VALUES)})",
                f"isNumeric({value}) && {value} * 2 > 5",
                f'CONTAINS(LCASE(STR({value})), "{self.one("aeo1")}")',
                f'LANG({value}) = ""',
            ]
        )

    def value(self, depth):
        """Oxigraph lets an EXISTS in a nested BIND see variables that are out of scope."""
        node, value = self.skewed(_NODES), self.skewed(_VALUES)
        return self.one(
            [
                *(node, f"COALESCE({value}, {node})", f"STR({value})", f"STRLEN(STR({node}))"),
                *(f"DATATYPE({value})", f"IF(isNumeric({value}), {value} + 1, {node})"),
                f"EXISTS {{ {self.statement(True)} }}" if depth == 2 else value,
            ]
        )


def oracle_of(quads):
    """Fill Oxigraph, with each statement once in its default graph."""
    store = ox.Store()
    for quad in quads:
        store.extend([quad, ox.Quad(quad.subject, quad.predicate, quad.object)])
    return store


def expected_answer(store, text):
    """Give Oxigraph's rows as a bag, or None if they are too many."""
    found = store.query(text)
    if isinstance(found, ox.QueryBoolean):
        return bool(found)
    if isinstance(found, ox.QueryTriples):
        return _graph(set(found))  # It repeats those with blank nodes.
    names = [variable.value for variable in found.variables]
    rows = list(islice(found, MOST_ROWS))
    return _bag(names, rows) if len(rows) < MOST_ROWS else None


async def answer(service, access, text):
    query = await service.engine.parse_sparql(text)
    results = await run_sparql(service.session(access), query, HOST)
    if query.form is QueryForm.ASK:
        return bool(results.size)
    batches = results.batches(lambda term: term and oxigraph_term(term))
    rows = [row for batch in batches for row in batch]
    return _graph(rows) if query.form.gives_graph else _bag(results.columns, rows)


def _graph(triples):
    return Counter(tuple(map(_comparable, triple)) for triple in triples)


def _bag(names, rows):
    pairs = (zip(names, row, strict=True) for row in rows)
    return Counter(frozenset((n, _comparable(t)) for n, t in row if t is not None) for row in pairs)


def _comparable(term):
    """Blank nodes' labels differ between stores, and so may the spelling of a computed number."""
    if isinstance(term, ox.BlankNode):
        return "_:"
    if isinstance(term, ox.Literal) and term.datatype.value in _NUMBERS:
        return Decimal(term.value), term.datatype.value
    return str(term)
