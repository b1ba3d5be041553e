"""Takes out of a canned query what a call does not need, such as what served an absent parameter.

?x a Book ; date ?d FILTER(?d > $from)    ─▶    ?x a Book
"""

from collections.abc import Iterator
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Call,
    Exists,
    Expression,
    Filter,
    Group,
    Minus,
    Op,
    Optional,
    Pattern,
    Query,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.algebra.walk import Tree, find, map_groups, mentioned, occurrences
from schemas.errors import Code, Problem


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

    def serves_a_given(tree: Tree) -> bool:
        return not given.isdisjoint(mentioned(tree))

    def tested(test: Expression) -> Iterator[Expression]:
        """A parameter that is given never goes with an absent one."""
        match test:
            case _ if absent.isdisjoint(mentioned(test)):
                yield test
            case Call(op, parts) if op is Op.AND or (
                op in (Op.OR, Op.NOT) and serves_a_given(test)
            ):
                left = tuple(each for part in parts for each in tested(part))
                yield from left if op is not Op.NOT and len(left) < 2 else [Call(op, left, test.at)]
            case Exists(body) if serves_a_given(body):
                yield Exists(pruned(body))
            case _ if serves_a_given(test):
                name = min(absent & mentioned(test)).name
                cause = f"The parameter {name} is missing, and is tested together with another."
                raise Problem(Code.BAD_REQUEST, cause, "Give both, or neither.")

    def remains(pattern: Pattern) -> Iterator[Pattern]:
        match pattern:
            case _ if absent.isdisjoint(mentioned(pattern)):
                yield pattern
            case Triple() if serves_a_given(pattern):
                yield pattern  # The absent one stays, as a variable.
            case Values(_, rows) if serves_a_given(pattern):
                yield replace(pattern, rows=tuple(row for row in rows if absent.isdisjoint(row)))
            case Filter(condition, at):
                yield from (Filter(test, at) for test in tested(condition))
            case Minus(body) if serves_a_given(body):
                yield Minus(pruned(body))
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
        where, earlier = _without_statements(where, loose, given), where
        if where == earlier:
            break
    return where


def _without_statements(where: Group, loose: set[Variable], given: frozenset[Variable]) -> Group:
    def is_needed(pattern: Pattern) -> bool:
        is_loose = isinstance(pattern, Triple) and loose & {pattern.subject, pattern.object}
        return not is_loose or not given.isdisjoint(mentioned(pattern))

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

    where = Group(tuple(p for p in query.where.patterns if not only_chooses(p)))
    start = next(scope.runs(where))[0]
    if not any(isinstance(pattern, Triple) and main in pattern.terms for pattern in start):
        return query  # A block is what binds the main resource.
    return replace(query, where=where, order=())
