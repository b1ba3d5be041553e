"""Hands a closure to a remote store as a SPARQL path, if none of its steps needs a guard.

    Closure(?x, ?top, { ?near ?p ?far VALUES ?p { a b } FILTER(?p NOT IN (b)) })    ─▶    ?x a+ ?top

SPARQL has no way to test the inside of a path. So any other closure stays, and the backend follows
it a guarded step at a time, and lists the ends in the query. A blank node cannot be listed, so a
closure that may end in one is refused. None of these choices depends on the data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.paths import AlternativePath, InversePath, Path, RepeatedPath, SequencePath
from rewriter.algebra.tree import (
    NEVER,
    Call,
    Closure,
    Exists,
    Filter,
    Group,
    Op,
    Pattern,
    Term,
    TransitivePath,
    Triple,
    Union,
    Values,
    Variable,
    call,
    group,
    one_of,
)
from rewriter.algebra.walk import contains, find, map_groups, mentioned, renamed
from rewriter.passes.context import PassContext
from schemas.errors import Code, Problem
from schemas.terms import NOTHING, Iri


def closures_to_paths(where: Group, context: PassContext) -> Group:
    def in_group(whole: Group) -> Group:
        parts = (lowered(p, whole) if isinstance(p, Closure) else [p] for p in whole.patterns)
        return Group(tuple(pattern for part in parts for pattern in part))

    def lowered(closure: Closure, around: Group) -> Sequence[Pattern]:
        if closure.nodes is not None:
            some_steps = group(*lowered(replace(closure, nodes=None), around))
            return [Union((some_steps, *_without_a_step(closure, closure.nodes)))]
        if not closure.is_repeated:
            ends = {closure.near: closure.subject, closure.far: closure.object}
            return renamed(closure.step, ends).patterns
        if patterns := _as_path(closure, context):
            return patterns
        _require_listable(closure, around, context)
        return [closure]

    return map_groups(where, in_group) if contains(where, Closure) else where


def _without_a_step(closure: Closure, nodes: Group) -> Iterator[Group]:
    """Pair a node with itself. A store's own `*` would also pair one that is hidden or absent."""
    start, end = closure.subject, closure.object
    if isinstance(start, Variable) and isinstance(end, Variable):
        same: list[Pattern] = [Triple(start, TransitivePath(NOTHING, may_skip=True), end)]
    elif isinstance(start, Variable) or isinstance(end, Variable):
        start, end = (end, start) if isinstance(start, Variable) else (start, end)
        assert isinstance(end, Variable)
        same = [one_of(end, start)]
    elif start == end:
        same = []
    else:
        return
    is_node = renamed(nodes, {closure.near: start})
    yield (
        group(*same, *is_node.patterns) if closure.graph else group(*same, Filter(Exists(is_node)))
    )


def _as_path(closure: Closure, context: PassContext) -> list[Pattern] | None:
    graph = next(find(closure.step, Triple)).graph
    if isinstance(graph, Variable) and graph != closure.graph:
        return None  # It stands for a graph's aliases, which may differ from step to step.
    reader = _StepReader(closure)
    if (path := reader.path(closure.step)) is None:
        return None
    inner = scope.possible(closure.step) - {closure.graph}
    # All steps are in one graph, so its tests need to run only once.
    outer = [test for test in dict.fromkeys(reader.tests) if inner.isdisjoint(mentioned(test))]
    needless = list(outer)
    if properties := _forward_properties(path):
        # Each node but the last is then a subject, and the last has its checks outside.
        needless += [test for v in inner for test in context.policy.implied_checks(v, properties)]
    if any(test not in needless for test in reader.tests):
        return None
    return [Triple(closure.subject, TransitivePath(path), closure.object, graph=graph), *outer]


class _StepReader:
    """Reads a step back as a path without its hidden properties, and collects its other tests."""

    def __init__(self, closure: Closure) -> None:
        self.near, self.far = closure.near, closure.far
        self.tests: list[Pattern] = []

    def path(self, step: Group) -> Path | None:
        match step.patterns:
            case (Union(branches),):
                ways = [way for branch in branches if (way := self.path(branch))]
                return AlternativePath(tuple(ways)) if len(ways) == len(branches) else None
        if Filter(NEVER) in step.patterns:
            return NOTHING
        statements = [p for p in step.patterns if isinstance(p, Triple)]
        verbs = {statement.predicate for statement in statements}
        hidden: set[object] = set()
        for pattern in step.patterns:
            match pattern:
                case Filter(Call(Op.NOT, (Call(Op.IN, (verb, *listed)),))) if verb in verbs:
                    hidden.update(listed)
                case Filter():
                    self.tests.append(pattern)
                case Triple() | Values():
                    pass
                case _:
                    return None
        here: Term = self.near
        parts: list[Path] = []
        for statement in statements:
            if here not in (statement.subject, statement.object):
                return None
            part, is_forwards = _along(statement, step, hidden), statement.subject == here
            parts.append(part if is_forwards else InversePath(part))
            here = statement.object if is_forwards else statement.subject
        if here != self.far:
            return None
        return SequencePath(tuple(parts)) if parts[1:] else parts[0]


def _along(statement: Triple, step: Group, hidden: set[object]) -> Path:
    if isinstance(statement.predicate, TransitivePath):
        return RepeatedPath(statement.predicate.path, may_skip=False, may_repeat=True)
    iris = [iri for iri in scope.listed_predicates(statement, step) if iri not in hidden]
    return AlternativePath(tuple(iris)) if iris[1:] else next(iter(iris), NOTHING)


def _forward_properties(path: Path) -> frozenset[Iri]:
    """Return a path's properties, or none if it follows any of them backwards."""
    match path:
        case Iri():
            return frozenset([path])
        case RepeatedPath(inner):
            return _forward_properties(inner)
        case AlternativePath(parts) | SequencePath(parts):
            if all(found := list(map(_forward_properties, parts))):
                return frozenset().union(*found)
    return frozenset()


def _require_listable(closure: Closure, around: Group, context: PassContext) -> None:
    def is_iri(end: Term) -> bool:
        is_tested = Filter(call(Op.IS_IRI, end)) in around.patterns
        return end == context.main or is_tested or scope.listed_iris(end, around) is not None

    if not context.layout.has_blank_nodes:
        return
    if closure.graph:
        where, hint = "inside GRAPH with a variable", "Name the graph, or leave GRAPH out."
    elif not (is_iri(closure.subject) and is_iri(closure.object)):
        where = "that may start or end at a blank node or a literal"
        hint = (
            "Give the repeated part a statement of its own, put FILTER isIRI(…) on its variables "
            "beside it, and leave the path out of CONSTRUCT."
        )
    else:
        return
    cause = (
        "Some data is hidden from you, and a remote store cannot check each step of a path "
        f"with * or + {where}."
    )
    raise Problem(Code.UNSUPPORTED, cause, hint, closure.at)
