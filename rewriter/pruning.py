"""Takes out of a canned query what only its absent parameters were there for.

?x a Book ; date ?d FILTER(?d > $from)    ─▶    ?x a Book
"""

from collections.abc import Iterator

from rewriter.tree import Filter, Group, Optional, Pattern, Triple, Union, Variable, all_of
from rewriter.walk import conjuncts, map_groups, mentioned, occurrences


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
