"""Lowers a property path to statements, unions and closures.

?a p/(q|^r)* ?b    ─▶    ?a p ?via . Closure(?via, ?b, { ?near q ?far } UNION { ?far r ?near })
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from rewriter.algebra.paths import (
    AlternativePath,
    InversePath,
    NegatedSet,
    Path,
    RepeatedPath,
    SequencePath,
)
from rewriter.algebra.tree import (
    Closure,
    Filter,
    Group,
    Op,
    Pattern,
    Term,
    Triple,
    Union,
    Variable,
    call,
    group,
    negated,
    one_of,
)
from schemas.terms import Iri


class PathLowering(NamedTuple):
    fresh: Callable[[str], Variable]
    graph: Variable | None

    def patterns(self, start: Term, path: Path, end: Term) -> Iterator[Pattern]:
        match path:
            case Iri():
                yield self._statement(start, path, end)
            case InversePath(inner):
                yield from self.patterns(end, inner, start)
            case SequencePath(parts):
                stops = (start, *(self.fresh("via") for _ in parts[1:]), end)
                for part, (near, far) in zip(parts, pairwise(stops), strict=True):
                    yield from self.patterns(near, part, far)
            case AlternativePath(parts):
                if len(iris := [each for each in parts if isinstance(each, Iri)]) == len(parts):
                    yield self._statement(start, predicate := self.fresh("property"), end)
                    yield one_of(predicate, *iris)
                else:
                    yield Union(tuple(self._group(start, part, end) for part in parts))
            case NegatedSet(excluded):
                yield self._statement(start, predicate := self.fresh("property"), end)
                yield Filter(negated(call(Op.IN, predicate, *excluded)))
            case RepeatedPath():
                yield self._closure(start, path, end)

    def _closure(self, start: Term, path: RepeatedPath, end: Term) -> Closure:
        while isinstance(inner := path.path, RepeatedPath):  # (p+)? is p*.
            may_repeat = path.may_repeat or inner.may_repeat
            path = RepeatedPath(inner.path, path.may_skip or inner.may_skip, may_repeat)
        near, far, predicate = map(self.fresh, ("near", "far", "property"))
        ends = (self._statement(one, predicate, other) for one, other in ((near, far), (far, near)))
        nodes = group(Union(tuple(map(group, ends)))) if path.may_skip else None
        step = self._group(near, path.path, far)
        return Closure(start, end, step, near, far, path.may_repeat, nodes, self.graph)

    def _group(self, start: Term, path: Path, end: Term) -> Group:
        return Group(tuple(self.patterns(start, path, end)))

    def _statement(self, subject: Term, predicate: Term, object_: Term) -> Triple:
        return Triple(subject, predicate, object_, graph=self.graph)
