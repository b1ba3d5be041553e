"""Queries that are valid, but as badly designed as SPARQL allows."""

from itertools import count

from tests.properties.graph_generator import CONTENTS, LANGUAGES
from tests.properties.ontology import (
    CLASSES,
    HAS_LINK,
    HAS_VALUE,
    LIST_NODES,
    PROPERTIES,
    RESOURCE,
    STANDOFF_LINK,
    Kind,
)
from tests.properties.query_size import rough_size
from tests.properties.query_tree import (
    MAIN,
    Annotation,
    Bind,
    Call,
    Constant,
    Exists,
    Filter,
    LinkPath,
    Minus,
    Optional,
    Query,
    Search,
    Statement,
    Union,
    Values,
    Variable,
    always_binds,
    binders,
    find,
    in_scope,
)

WORDS = (
    "basel",
    "ZÜRICH",
    "bale eloge",
    "euler AND brief",
    "basel AND NOT zurich",
    "b*",
    '"euler a"',
    "novel",
)
_ORDERED = (Kind.TEXT, Kind.INTEGER, Kind.DECIMAL, Kind.BOOLEAN, Kind.URI, Kind.TIME, Kind.DATE)
_NUMBERS = (Kind.INTEGER, Kind.DECIMAL)
_CLASSES = [*CLASSES, "a:Thing", "a:Source", "foaf:Document"]
_PROPERTIES = [
    *((name, kind) for name, (kind, _) in PROPERTIES.items()),
    *[("a:related", Kind.RESOURCE)] * 3,
    *((name, Kind.RESOURCE) for name in (HAS_LINK, STANDOFF_LINK, "dcterms:references")),
    ("a:text", Kind.TEXT),
    ("a:date", Kind.DATE),
    ("dcterms:title", Kind.TEXT),
]
_MAX_SIZE = 2500
_METADATA = (("rdfs:label", Kind.TEXT), ("knora-api:creationDate", Kind.TIME))


class QueryGenerator:
    """Makes one query, about resources and the contents of their values.

    `near` is always what the patterns before have bound. Most statements continue from there;
    the rest take any term that the query has used, in whichever branch or negation.
    """

    sortable = (*_ORDERED, Kind.LIST, Kind.RESOURCE)

    def __init__(self, random, world):
        self.random, self.world = random, world
        self.numbers = count(1)
        self.used = [MAIN]
        # Each query has its own taste. An even mix would rarely bring two rare things together.
        contents = [kind for _, kind in _PROPERTIES if kind is not Kind.RESOURCE]
        self.kinds = [Kind.RESOURCE, *random.choices(contents, k=random.randint(1, 2))]
        # In a long query, one pattern's mistake is often masked by the others.
        self.is_terse = self.chance(0.7)
        self.blocks_left = random.randint(1, 2 if self.is_terse else 5)
        self.values_rate = random.choice((0, 0, 0.05, 0.3))
        self.nesting_rate = random.choice((0.25, 0.25, 0.5))
        self.reuse_rate = random.choice((0.2, 0.6))
        self.language_rate = random.choice((0, 0.2, 0.7))

    def chance(self, probability):
        return self.random.random() < probability

    def weighted(self, *options):
        """Choose one of several (weight, option) pairs."""
        weights, choices = zip(*options, strict=True)
        return self.random.choices(choices, weights)[0]

    @classmethod
    def generate(cls, random, world):
        while rough_size((query := cls(random, world).query()).where) > _MAX_SIZE:
            pass
        return query

    def query(self):
        where = list(self.group([MAIN], is_outermost=True))
        if not always_binds(where, MAIN):
            class_ = Constant(self.random.choice([RESOURCE, *_CLASSES]), Kind.CLASS)
            self.insert(where, self.numbered(MAIN, "a", class_))
        keys = [variable for variable in in_scope(where) if variable.kind in self.sortable]
        keys = self.random.sample(keys, min(len(keys), self.random.choice((0, 1, 1, 2))))
        order = tuple((key, self.chance(0.4)) for key in keys)
        return Query(tuple(where), self.template(where), order, self.chance(0.88))

    def template(self, where):
        """Choose a CONSTRUCT tree from the main resource, along links in either direction."""
        statements = [s for s in binders(where) if isinstance(s, Statement) and self.chance(0.85)]
        places, chosen = [MAIN], []
        for statement in statements * 2:
            ends = [statement.subject, statement.object]
            if statement.object.kind is not Kind.RESOURCE:
                chosen += [statement] if statement.subject in places else []
            elif (ends[0] in places) != (ends[1] in places):
                chosen.append(statement)
                places += ends
        return tuple(dict.fromkeys(chosen))

    # Groups

    def group(self, near, inherited=(), left=(), *, is_branch=False, is_outermost=False):
        """Generate a group. Its filters may also use the `inherited` and `left` outer variables."""
        patterns = []
        lengths = (1, 1, 1, 2) if self.is_terse else (1, 1, 2, 2, 3)
        for _ in range(self.random.choice(lengths) + is_outermost):
            before = in_scope(patterns)
            if self.blocks_left and self.chance(self.nesting_rate + 0.2 * is_outermost):
                self.blocks_left -= 1
                patterns.append(block := self.block([*near, *before], inherited, before))
                inside = [v for v in find(block, Variable) if v not in (*near, *before)]
                if inside and self.chance(0.4):
                    patterns.append(self.statement_with(inside, [*near, *before]))
            else:
                patterns += self.statements([*near, *before], before)
        visible = [*in_scope(patterns), *inherited, *left]
        if self.chance(0.4 if is_outermost else 0.1) and (test := self.exists(visible, is_branch)):
            self.insert(patterns, Filter(test))
        while visible and self.chance(0.2 if self.is_terse else 0.35):
            self.insert(patterns, Filter(self.condition(visible, is_branch)))
        if self.chance(0.08):
            self.annotate(patterns)
        return tuple(patterns)

    def insert(self, patterns, pattern):
        patterns.insert(self.random.randint(0, len(patterns)), pattern)

    def annotate(self, patterns):
        statements = [p for p in binders(patterns) if isinstance(p, Statement)]
        for variable in in_scope(statements):
            if variable.kind is Kind.RESOURCE and variable != MAIN:
                self.insert(patterns, Annotation(variable))

    def block(self, near, inherited, before):
        match self.weighted((4, "OPTIONAL"), (2, "MINUS"), (3, "UNION"), (1, "group")):
            case "OPTIONAL":
                return Optional(self.group(near, inherited, before))
            case "MINUS":
                return Minus(self.group(near, inherited))
            case "group":
                return Union((self.group(near, inherited),))
        branches = range(self.random.choice((2, 2, 2, 3)))
        return Union(tuple(self.group(near, inherited, is_branch=True) for _ in branches))

    def statements(self, near, before):
        """Generate a statement, at times with a BIND before it or a VALUES beside it."""
        if self.chance(self.values_rate / 3):
            return [self.values(self.used)]
        statement = self.statement(near)
        variables = list(find(statement, Variable))
        new = [v for v in variables if v not in before and v.kind is Kind.RESOURCE]
        if new and self.chance(0.04):
            return [Bind((new[-1],), ((self.constant(Kind.RESOURCE),),)), statement]
        if variables and self.chance(self.values_rate):
            return self.random.sample([statement, self.values(variables)], 2)
        return [statement]

    def values(self, terms):
        variables = list(dict.fromkeys(find(terms, Variable)))
        variables = self.random.sample(variables, min(len(variables), self.random.randint(1, 2)))
        rows = (
            tuple(None if self.chance(0.2) else self.constant(v.kind) for v in variables)
            for _ in range(self.random.randint(1, 4))
        )
        return Values(tuple(variables), tuple(rows))

    # Statements

    def numbered(self, subject, predicate, object_):
        return Statement(subject, predicate, object_, next(self.numbers))

    def statement(self, near):
        subject = self.known(Kind.RESOURCE, near)
        if self.chance(0.12):
            return self.numbered(subject, "a", Constant(self.random.choice(_CLASSES), Kind.CLASS))
        if self.chance(0.07):
            name, kind = self.random.choice(_METADATA)
            return self.numbered(subject, name, self.term(kind))
        kind = self.random.choice(self.kinds)
        predicate = self.property(kind)
        if self.chance(0.1):
            predicate = self.term(Kind.PROPERTY, constants=0)
        elif kind is not Kind.RESOURCE and self.chance(0.04):
            predicate = HAS_VALUE
        elif kind in _NUMBERS and self.chance(0.1):
            return self.numbered(subject, predicate, self.comparable_constant(kind))
        elif kind is Kind.LIST and self.chance(0.3):
            return self.numbered(subject, predicate, self.constant(Kind.LIST_NODE))
        if kind is Kind.RESOURCE and self.chance(0.3):
            return self.numbered(self.term(kind), predicate, subject)
        return self.numbered(subject, predicate, self.term(kind))

    def statement_with(self, variables, near):
        """Try for a statement with one of these variables, to make a query badly designed."""
        used = len(self.used)
        for _ in range(10):
            del self.used[used:]
            statement = self.statement(near)
            if any(variable in variables for variable in find(statement, Variable)):
                break
        return statement

    def property(self, kind):
        return self.random.choice([name for name, leads_to in _PROPERTIES if leads_to is kind])

    def known(self, kind, near):
        """Choose a term that is already connected to the main resource."""
        close = [term for term in near if term.kind is kind and term in self.used]
        anywhere = [term for term in self.used if term.kind is kind]
        return self.random.choice(close if close and self.chance(0.8) else anywhere)

    def term(self, kind, constants=0.1):
        earlier = [term for term in self.used if term.kind is kind]
        if earlier and self.chance(self.reuse_rate + 0.2 * (kind is not Kind.RESOURCE)):
            return self.random.choice(earlier)
        if self.chance(constants):
            term = self.constant(kind)
            if not str(term.value).startswith("http://rdfh.ch/000"):
                return term  # Sharing a literal connects nothing.
        else:
            term = Variable(f"{kind.name.lower()}{next(self.numbers)}", kind)
        self.used.append(term)
        return term

    def constant(self, kind):
        """Choose a constant from the whole graph, so it may name what the caller cannot see."""
        match kind:
            case Kind.RESOURCE:
                resources = self.world.resources[: self.random.choice((5, None))]
                return Constant(self.random.choice(resources).iri, kind)
            case Kind.PROPERTY:
                return Constant(self.property(self.random.choice(self.kinds)), kind)
            case Kind.CLASS:
                return Constant(self.random.choice(_CLASSES), kind)
            case Kind.LIST_NODE:
                return Constant(self.random.choice(list(LIST_NODES)), kind)
            case Kind.LIST:
                labels = [label for label, _ in LIST_NODES.values()]
                return Constant(self.random.choice([*labels, "no such label"]), kind)
        has_language = kind is Kind.TEXT and self.chance(self.language_rate)
        language = self.random.choice(LANGUAGES) if has_language else ""
        return Constant(self.random.choice(CONTENTS[kind]), kind, language)

    def comparable_constant(self, kind):
        return self.constant(self.random.choice(_NUMBERS) if kind in _NUMBERS else kind)

    # Conditions

    def condition(self, visible, is_branch, depth=0):
        form = self.weighted((10, "test"), (2, "!"), (1, "&&"), (2, "||"), (2, "EXISTS"))
        if form == "EXISTS" and (test := self.exists(visible, is_branch)):
            return test
        if form in ("test", "EXISTS") or depth > 1:
            # The main resource is always in view, and would get most of the tests.
            variable = self.weighted(*((0.3 if v == MAIN else 1, v) for v in visible))
            if self.chance(0.1):
                return Call("BOUND", (variable,))
            return self.test(variable, visible)
        operands = range(1 if form == "!" else 2)
        return Call(form, tuple(self.condition(visible, is_branch, depth + 1) for _ in operands))

    def exists(self, visible, is_branch):
        if not self.blocks_left or not any(v.kind is Kind.RESOURCE for v in visible):
            return None
        self.blocks_left -= 1
        used = self.used
        if is_branch:
            # In a UNION branch, a filter may use no variable that is bound only outside it.
            self.used = list(visible)
        exists = Exists(self.group(visible, visible))
        self.used = used
        return Call("!", (exists,)) if self.chance(0.6) else exists

    def test(self, variable, visible):
        kind = variable.kind
        if kind is Kind.TEXT and self.chance(0.6):
            return self.text_test(variable)
        if kind is Kind.RESOURCE and self.chance(0.5):
            name = self.random.choice(("matchLabel", "matchFulltext"))
            return Search(name, (variable,), self.random.choice(WORDS))
        if self.chance(0.2):
            options = [self.comparable_constant(kind) for _ in range(self.random.randint(1, 3))]
            return Call(self.random.choice(("IN", "NOT IN")), (variable, *options))
        operators = ["=", "!=", *(("<", "<=", ">", ">=") if kind in _ORDERED else ())]
        operator = self.random.choice(operators)
        kinds = _NUMBERS if kind in _NUMBERS else (kind,)
        others = [other for other in visible if other.kind in kinds and other != variable]
        other = self.comparable_constant(kind)
        if others and self.chance(0.6):
            other = self.random.choice(others)
        elif operator not in ("=", "!="):
            other = Constant(other.value, other.kind)  # Texts in a language have no order.
        return Call(operator, (other, variable) if self.chance(0.2) else (variable, other))

    def text_test(self, variable):
        def one_of(*texts):
            return Constant(self.random.choice(texts), Kind.TEXT)

        forms = ((2, "matchText"), (1, "regex"), (1, "part"), (6 * self.language_rate, "lang"))
        match self.weighted(*forms):
            case "matchText":
                return Search("matchText", (variable,), self.random.choice(WORDS))
            case "lang":
                operands = (Call("lang", (variable,)), one_of(*LANGUAGES))
                return Call(self.random.choice(("=", "!=")), operands)
            case "regex":
                return Call("regex", (variable, one_of("^b", "z.rich", r"\(|,"), one_of("", "i")))
        name = self.random.choice(("STRSTARTS", "CONTAINS"))
        return Call(name, (variable, one_of("B", "Euler", "é", "\\", '"', "")))


class PathQueryGenerator(QueryGenerator):
    """Follows most links by a property path."""

    _PATHS = (
        "A+",
        "A*",
        "A+",
        "A*",
        "A?",
        "A/B*",
        "A+/^B",
        "(A|^B)+",
        "(A/B)*",
        "^A+|B",
        "(A*/B)+",
    )

    def query(self):
        self.kinds += [Kind.RESOURCE] * 2
        return super().query()

    def template(self, where):
        statements = [s for s in binders(where) if isinstance(s, Statement)]
        return super().template([s for s in statements if not isinstance(s.predicate, LinkPath)])

    def numbered(self, subject, predicate, object_):
        if object_.kind is Kind.RESOURCE and isinstance(predicate, str) and self.chance(0.7):
            names = {"A": predicate, "B": self.property(Kind.RESOURCE)}
            predicate = LinkPath(self.random.choice(self._PATHS).translate(str.maketrans(names)))
        return super().numbered(subject, predicate, object_)


def with_stray_filter(query):
    """Add a filter on a variable that only the other branch of a UNION binds."""
    number = Variable("stray", Kind.INTEGER)
    binds = Statement(MAIN, "a:number", number, 0)
    typed = Statement(MAIN, "a", Constant("a:Thing", Kind.CLASS), 0)
    tests = Filter(Call(">", (number, Constant(0, Kind.INTEGER))))
    return Query((*query.where, Union(((binds,), (typed, tests)))), query.template, query.order)
