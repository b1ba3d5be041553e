"""Takes out of a canned query what a call does not need, such as what served an absent parameter.

?x a Book ; date ?d FILTER(?d > $from)    ─▶    ?x a Book
"""

from collections.abc import Iterator
from dataclasses import replace

from rewriter import scope
from rewriter.tree import Filter, Group, Optional, Pattern, Query, Triple, Union, Variable, all_of
from rewriter.walk import conjuncts, find, map_groups, mentioned, occurrences


def without(
    where: Group, absent: frozenset[Variable], given: frozenset[Variable], read: frozenset[Variable]
) -> Group:
    before, kept = occurrences(where), given | read

    def pruned(whole: Group) -> Group:
        return Group(tuple(part for pattern in whole.patterns for part in remains(pattern)))

    def is_wanted(block: Group) -> bool:
        inside = occurrences(block)
        is_needed = any(v in given or (v in read and inside[v] == before[v]) for v in inside)
        return is_needed or absent.isdisjoint(inside)

    def remains(pattern: Pattern) -> Iterator[Pattern]:
        match pattern:
            case _ if absent.isdisjoint(mentioned(pattern)):
                yield pattern
            case Filter(condition, at):
                if tests := [t for t in conjuncts(condition) if absent.isdisjoint(mentioned(t))]:
                    yield Filter(all_of(*tests), at)
            case Optional(body):
                yield Optional(pruned(body))
            case Group() if is_wanted(pattern):
                yield pruned(pattern)
            case Union(branches):
                left = tuple(pruned(branch) for branch in branches if is_wanted(branch))
                yield from [Union(left)] if len(left) > 1 else left

    where = pruned(where) if absent else where
    while loose := {
        variable
        for variable, count in occurrences(where).items()
        if count == 1 < before[variable] and variable not in kept
    }:
        where, earlier = _without_statements(where, loose), where
        if where == earlier:
            break
    return where


def _without_statements(where: Group, loose: set[Variable]) -> Group:
    def is_needed(pattern: Pattern) -> bool:
        return not (isinstance(pattern, Triple) and loose & {pattern.subject, pattern.object})

    return map_groups(where, lambda whole: Group(tuple(filter(is_needed, whole.patterns))))


def without_mere_tests(query: Query) -> Query:
    """For main resources that are known to match, so that nothing need choose them again."""
    uses, main = occurrences(query.where), query.main
    read = mentioned(Group(query.template)) | {*query.reported}

    def only_chooses(pattern: Pattern) -> bool:
        inside = occurrences(pattern)
        own = (inside[v] == uses[v] and v not in read for v in inside if v != main)
        is_shown = any(statement in query.template for statement in find(pattern, Triple))
        return isinstance(pattern, Filter | Group | Union) and all(own) and not is_shown

    # Otherwise a block may be what binds the main resource.
    start = next(scope.runs(query.where))[0]
    if not any(isinstance(pattern, Triple) and main in pattern.terms for pattern in start):
        return query
    where = Group(tuple(p for p in query.where.patterns if not only_chooses(p)))
    return replace(query, where=where, order=())
