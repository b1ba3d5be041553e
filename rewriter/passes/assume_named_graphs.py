"""Simplifies the graph guard for a store that keeps every statement in some named graph.

    ?x p ?o FILTER NOT EXISTS { GRAPH ?a { ?x p ?o } FILTER NOT EXISTS { GRAPH ?b { ?x p ?o } F } }
        ─▶    ?x p ?o GRAPH ?b { ?x p ?o } F

Solutions may then repeat, but Blazegraph's planning time grows fourfold with each level of EXISTS.
"""

from collections.abc import Iterator
from dataclasses import replace

from rewriter.algebra.tree import Call, Exists, Filter, Group, Op, Pattern, Triple, Variable
from rewriter.algebra.walk import map_groups, occurrences
from rewriter.passes.context import PassContext


def assume_named_graphs(where: Group, _context: PassContext) -> Group:
    uses = occurrences(where)

    def locates(pattern: Pattern, known: tuple[Pattern, ...], test: Pattern) -> bool:
        """Tell whether the pattern only finds a known statement's graph, for use in `test`."""
        match pattern:
            case Triple(graph=Variable() as graph) if replace(pattern, graph=None) in known:
                return occurrences(test)[graph] == uses[graph]
        return False

    def simplified(group: Group) -> Iterator[Pattern]:
        for index, test in enumerate(group.patterns):
            known = group.patterns[:index]
            match _negated_patterns(test):
                case (some, rest) if locates(some, known, some):
                    match _negated_patterns(rest):
                        case (other, *filters) if locates(other, known, rest) and all(
                            isinstance(each, Filter) for each in filters
                        ):
                            yield from (other, *filters)
                            continue
            yield test

    return map_groups(where, lambda group: Group(tuple(simplified(group))))


def _negated_patterns(pattern: Pattern) -> tuple[Pattern, ...]:
    match pattern:
        case Filter(Call(Op.NOT, (Exists(inner),))):
            return inner.patterns
    return ()
