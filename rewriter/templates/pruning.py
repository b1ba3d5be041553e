"""Removes the parts of a template that a call does not need, such as those for absent parameters.

?x a Book ; date ?d FILTER(?d > $from)    ─▶    ?x a Book
"""

from collections.abc import Iterator, Set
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
    PathPattern,
    Pattern,
    Query,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.algebra.walk import Tree, find, map_patterns, memoized, mentioned, occurrences
from rewriter.passes.drop_idle_optionals import without_idle
from schemas.errors import Code, Problem
from schemas.terms import RDF, Iri


class Pruner:
    """Removes what serves only the absent parameters. `read` are the variables that are shown."""

    def __init__(
        self,
        where: Group,
        absent: frozenset[Variable],
        given: frozenset[Variable],
        read: frozenset[Variable],
    ) -> None:
        self._where, self._before = where, occurrences(where)
        self.absent, self.given, self.read = absent, given, read

    def result(self) -> Group:
        where, kept = (
            self.pruned(self._where) if self.absent else self._where,
            self.given | self.read,
        )
        while dangling := {
            variable
            for variable, count in occurrences(where).items()
            if count == 1 < self._before[variable] and variable not in kept
        }:
            where, earlier = self.without_dangling(where, dangling), where
            if where == earlier:
                break
        return where

    def pruned(self, whole: Group) -> Group:
        return Group(tuple(part for pattern in whole.patterns for part in self.remains(pattern)))

    def remains(self, pattern: Pattern) -> Iterator[Pattern]:
        match pattern:
            case _ if self.absent.isdisjoint(mentioned(pattern)):
                yield pattern
            case Triple() | PathPattern() if self.uses_argument(pattern):
                yield pattern  # The absent parameter stays, as an ordinary variable.
            case Values(_, rows) if self.uses_argument(pattern):
                yield replace(pattern, rows=tuple(filter(self.absent.isdisjoint, rows)))
            case Filter(condition, at):
                yield from (Filter(test, at) for test in self.tested(condition))
            case Minus(body) if self.uses_argument(body):
                yield Minus(self.pruned(body))
            case Optional(body):
                yield Optional(self.pruned(body))
            case Group() if self.is_wanted(pattern):
                yield self.pruned(pattern)
            case Union(branches):
                left = tuple(self.pruned(branch) for branch in branches if self.is_wanted(branch))
                yield from [Union(left)] if len(left) > 1 else left

    def tested(self, test: Expression) -> Iterator[Expression]:
        """Prune a test, without ever dropping a given parameter along with an absent one."""
        match test:
            case _ if self.absent.isdisjoint(mentioned(test)):
                yield test
            case Call(op, parts) if op is Op.AND or (
                op in (Op.OR, Op.NOT) and self.uses_argument(test)
            ):
                left = tuple(each for part in parts for each in self.tested(part))
                yield from left if op is not Op.NOT and len(left) < 2 else [Call(op, left, test.at)]
            case Exists(body) if self.uses_argument(body):
                yield Exists(self.pruned(body))
            case _ if self.uses_argument(test):
                name = min(self.absent & mentioned(test)).name
                cause = f"The parameter {name} is missing, and is tested together with another."
                raise Problem(Code.BAD_REQUEST, cause, "Give both, or neither.")

    def is_wanted(self, block: Tree) -> bool:
        inside = occurrences(block)
        is_only_source = any(v in self.read and inside[v] == self._before[v] for v in inside)
        return is_only_source or self.uses_argument(block) or self.absent.isdisjoint(inside)

    def uses_argument(self, tree: Tree) -> bool:
        return not self.given.isdisjoint(mentioned(tree))

    def without_dangling(self, where: Group, dangling: Set[Variable]) -> Group:
        return map_patterns(where, Triple, lambda s: [] if self.dangles(s, dangling) else [s])

    def dangles(self, statement: Triple | PathPattern, dangling: Set[Variable]) -> bool:
        is_loose = statement.subject in dangling or statement.object in dangling
        return is_loose and not self.uses_argument(statement)


@memoized
def for_known_matches(query: Query) -> Query:
    """Drop the patterns that only select main resources, when these are already known to match."""
    uses, main = occurrences(query.where), query.main
    read = mentioned(Group(query.template)) | {*query.reported}

    def only_selects(pattern: Pattern) -> bool:
        inside = occurrences(pattern)
        own = (inside[v] == uses[v] and v not in read for v in inside if v != main)
        is_shown = any(statement in query.template for statement in find(pattern, Triple))
        return isinstance(pattern, Filter | Group | Union) and all(own) and not is_shown

    where = Group(tuple(p for p in query.where.patterns if not only_selects(p)))
    start = next(scope.segments(where))[0]
    if any(isinstance(pattern, Triple) and main in pattern.terms for pattern in start):
        return replace(query, where=where, order=())
    # Only nested blocks bind the main resource. They stay, unless its class can do that alone.
    blocks = (each for each in next(scope.segments(query.where))[0] if isinstance(each, Group))
    for pattern in (p for block in blocks for p in next(scope.segments(block))[0]):
        match pattern:
            case Triple(subject, RDF.type, Iri(), _, None) if subject == main:
                return replace(query, where=Group((pattern, *where.patterns)), order=())
    return query


@memoized
def for_selection(query: Query) -> Query:
    """Drop the parts that only fetch values, when just the main resources are wanted.

    An OPTIONAL that shares another variable with the rest stays for `drop_idle_optionals`, since it
    may be what gives that variable its type.
    """
    where, main = query.where, query.main
    members = enumerate(zip(where.patterns, scope.certain_before(where.patterns), strict=True))
    added = {
        number: mentioned(pattern) - {main}
        for number, (pattern, before) in members
        if isinstance(pattern, Optional) and main in before and mentioned(pattern)
    }
    keys = {variable for key, _ in query.order for variable in mentioned(key)}
    where = without_idle(where, added, occurrences(where), keys)
    return replace(query, where=where, template=(), reported=())
