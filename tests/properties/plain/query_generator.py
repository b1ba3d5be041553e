"""Queries whose every block starts from a node that is surely bound outside it.

No store may refuse those as order-dependent, and the oracle can hand its bindings inwards.
"""

from dataclasses import replace
from itertools import count

from tests.properties.plain.queries import (
    COMPARISONS,
    MAIN,
    Block,
    Call,
    Filter,
    Path,
    Query,
    Repeated,
    Statement,
    Union,
    Values,
    find,
)
from tests.properties.plain.terms import LABEL, TYPE, is_literal, typed
from tests.properties.plain.worlds import (
    CLASSES,
    DATES,
    GRAPHS,
    LINKS,
    NUMBERS,
    RESOURCES,
    TEXTS,
    VALUES,
)

_WORDS = ('"rome"', '"acta"', '"rom*"', '"zurich 1748"', '"acta AND NOT rome"')
_NODE, _CLASS, _PROPERTY, _GRAPH, _ANY = "node", "class", "property", "graph", "any"
_UNTYPED = [*LINKS, "v:name", "v:note", "v:price", LABEL]
# What a variable is compared with, by what it holds. Another kind could be a type error.
_CONSTANTS = {
    **dict.fromkeys(VALUES, TEXTS),
    **dict.fromkeys(("v:note", _ANY), VALUES["v:note"]),
    **dict.fromkeys(("v:size", "v:price", "v:fee"), (*NUMBERS, '"10"', typed("2.0", "decimal"))),
    "v:made": [*DATES, '"1749"', '"1748-05"', '"unknown"'],
    _NODE: RESOURCES,
    _CLASS: CLASSES,
    _PROPERTY: _UNTYPED,
    _GRAPH: GRAPHS,
}


class QueryGenerator:
    def __init__(self, random):
        self.random, self.numbers = random, count(1)
        self.holds = {MAIN: _NODE}
        self.showable = []

    def query(self):
        where, variables = self.group(MAIN, depth=0)
        template = [statement for statement in self.showable if self.chance(0.7)]
        keys = self.random.sample(variables, min(len(variables), self.pick((0, 1, 1, 2))))
        order = tuple((key, self.chance(0.4)) for key in keys)
        return Query(where, tuple(template), order, self.pick(variables[1:] or variables))

    def chance(self, share):
        return self.random.random() < share

    def pick(self, options):
        return self.random.choice(options)

    def spelt(self, term):
        return f"old:{term[2:]}" if term.startswith("v:") and self.chance(0.15) else term

    def fresh(self, holds):
        variable = f"?{holds.rpartition(':')[2]}{next(self.numbers)}"
        self.holds[variable] = holds
        return variable

    def constant(self, holds):
        return self.spelt(self.pick(_CONSTANTS[holds]))

    def group(self, anchor, depth, shared=None):
        """Generate a group, and return its patterns and the variables that they can bind."""
        sure, patterns = [anchor], []
        for number in range(self.pick((1, 1, 2) if depth else (1, 2, 2))):
            statement = self.statement(sure, None if number else shared)
            self.showable.append(statement)
            patterns.append(statement)
            terms = (statement.subject, statement.verb, statement.object, statement.graph)
            sure += [term for term in terms if term in self.holds and term not in sure]
        if self.chance(0.15):
            variable = self.pick(sure)
            listed = (self.constant(self.holds[variable]) for _ in range(6))
            patterns.append(Values(variable, tuple(dict.fromkeys(listed))))
        visible = list(sure)
        for _ in range(self.pick(((0, 1, 1, 2), (0, 0, 0, 1), (0,))[depth])):
            block, added = self.block(self.node_among(sure), depth + 1)
            patterns.append(block)
            visible += [variable for variable in added if variable not in visible]
        if self.chance(0.4 if depth else 0.55):
            patterns.append(Filter(self.condition(visible, sure)))
        return tuple(patterns), visible

    def node_among(self, variables):
        return self.pick([v for v in variables if self.holds[v] == _NODE])

    def block(self, anchor, depth):
        keyword = self.pick(
            ("OPTIONAL",) * 4 + ("UNION",) * 3 + ("MINUS", "FILTER NOT EXISTS", "FILTER EXISTS")
        )
        if keyword == "UNION":
            shared = self.fresh(_ANY) if self.chance(0.6) else None
            (left, some), (right, others) = (self.group(anchor, depth, shared) for _ in range(2))
            return Union((left, right)), some + others
        showable = list(self.showable)
        patterns, variables = self.group(anchor, depth)
        if keyword != "OPTIONAL":
            self.showable, variables = showable, []
        return Block(keyword, patterns), variables

    def statement(self, sure, object_):
        node, graph = self.node_among(sure), None
        if self.chance(0.2):
            known = [variable for variable in sure if self.holds[variable] == _GRAPH]
            graph = self.pick(
                (self.constant(_GRAPH), *known, self.fresh(_GRAPH), self.fresh(_GRAPH))
            )
        if object_:
            return Statement(node, self.spelt(self.pick(_UNTYPED)), object_, graph)
        form = self.pick(("value",) * 5 + ("link",) * 3 + ("back", "back", "class", "path", "any"))
        if form == "back":
            return Statement(self.fresh(_NODE), self.spelt(self.pick(LINKS)), node, graph)
        if form == "path":
            verb, holds = self.path()
        elif form == "any":
            verb, holds = self.fresh(_PROPERTY), _ANY
        elif form == "class":
            verb, holds = TYPE, _CLASS
        elif form == "link":
            verb, holds = self.spelt(self.pick(LINKS)), _NODE
        else:
            verb = self.spelt(holds := self.pick(list(VALUES)))
        alike = [v for v in sure if self.holds[v] == holds and v != node]
        if alike and self.chance(0.3):
            return Statement(node, verb, self.pick(alike), graph)
        is_constant = self.chance(0.6 if holds == _CLASS else 0.1)
        return Statement(node, verb, (self.constant if is_constant else self.fresh)(holds), graph)

    def path(self):
        def link():
            return self.pick(("", "", "^")) + self.spelt(self.pick(LINKS))

        last = self.pick(list(VALUES))
        return self.pick(
            (
                (Path(((link(), last),)), last),
                (Path(((link(), link()),)), _NODE),
                (Path((("v:title",), (LABEL,), (link(), "v:name"))), LABEL),
                (Path((("v:cites",), ("^v:part",))), _NODE),
            )
        )

    def condition(self, variables, sure):
        one = self.test(variables, sure)
        if self.chance(0.25):
            return Call(self.pick(("&&", "||", "||")), (one, self.test(variables, sure)))
        return Call("!", (one,)) if self.chance(0.2) else one

    def test(self, variables, sure):
        variable = self.pick(variables[1:] or variables)
        holds, words = self.holds[variable], self.pick(_WORDS)
        constant, order = self.constant(holds), self.pick(COMPARISONS)
        listed = (variable, constant, *(self.constant(holds) for _ in range(2)))
        tests = [
            Call(order if is_literal(constant) else self.pick(("=", "!=")), (variable, constant)),
            Call(self.pick(("IN", "NOT IN")), listed),
            Call(order, (variable, self.pick(variables))),
        ]
        if variable not in sure:
            tests.append(Call("BOUND", (variable,)))
        if holds == _NODE:
            function = self.pick(("knora-api:matchLabel", "knora-api:matchFulltext"))
            tests += [Call(function, (variable, words))] * 2
            tests += [Call(self.pick(("isIRI", "isBlank")), (variable,))]
            tests += [Call("CONTAINS", (Call("STR", (variable,)), '"1"'))]
        elif holds in (*VALUES, _ANY):
            tests += [Call(order, (variable, constant)), Call(order, (constant, variable))]
        if holds in (LABEL, "v:name", "v:title", "v:note", _ANY):
            tests += [
                Call("knora-api:matchText", (variable, words)),
                Call("knora-api:matchText", (variable, words)),
                Call(order, (Call("knora-api:toSimpleDate", (variable,)), self.pick(DATES))),
                Call(self.pick(("isLiteral", "isNumeric")), (variable,)),
                Call("=", (Call("LANG", (variable,)), '"en"')),
                Call("=", (Call("DATATYPE", (variable,)), self.pick(("xsd:gYear", "xsd:string")))),
            ]
        return self.pick(tests)


class RepeatingQueryGenerator(QueryGenerator):
    """Makes about half of the statements paths with `*`, `+` or `?`."""

    def __init__(self, random):
        super().__init__(random)
        self.ends_are_iris = self.chance(0.5)
        """Whether to keep to the paths that a remote store answers under any rules."""

    def group(self, anchor, depth, shared=None):
        patterns, variables = super().group(anchor, depth, shared)
        if not self.ends_are_iris:
            return patterns, variables
        paths = [p for p in patterns if isinstance(p, Statement) and any(find(p, Repeated))]
        self.showable = [statement for statement in self.showable if statement not in paths]
        ends = (end for path in paths for end in (path.subject, path.object) if end in self.holds)
        return (*patterns, *(Filter(Call("isIRI", (end,))) for end in ends)), variables

    def statement(self, sure, object_):
        statement = super().statement(sure, object_)
        if self.ends_are_iris and statement.graph in self.holds:
            statement = replace(statement, graph=None)
        is_link = self.holds.get(statement.object, _NODE) == _NODE and statement.verb in LINKS
        if is_link:
            return replace(statement, verb=self.repeating())
        if object_ or self.chance(0.6):
            return statement
        ends = [self.node_among(sure), (self.constant if self.chance(0.4) else self.fresh)(_NODE)]
        self.random.shuffle(ends)
        return Statement(ends[0], self.repeating(), ends[1], statement.graph)

    def repeating(self):
        def link():
            return self.pick(("", "", "^")) + self.spelt(self.pick(LINKS))

        def repeated(*ways):
            return Repeated(Path(ways), self.pick("**++?"))

        whole = [repeated((link(),)), repeated((link(),), (link(),)), repeated((link(), link()))]
        partly = [
            ((link(), repeated((link(),))),),
            ((repeated((link(),)), repeated((link(),))),),
            ((repeated((link(), link())),), (link(),)),
        ]
        return Path(self.pick([((each,),) for each in whole] + partly * (not self.ends_are_iris)))
