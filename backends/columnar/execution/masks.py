"""Visibility masks: for each rule and snapshot, one byte for each term that says if it passes.

A mask is filled as queries ask for its terms, by evaluating the rule's own conditions. So a narrow
query pays only for its own nodes, even for a caller who is new. After a change, a mask forgets just
the terms whose conditions could have read a changed statement.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from threading import Lock
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import NO_IDS, Flags, Ids, are_all, distinct
from backends.columnar.relation import Relation
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.statements import Quads
from backends.columnar.storage.terms import UNBOUND
from rewriter.algebra.tree import (
    Exists,
    Filter,
    Group,
    TransitivePath,
    Triple,
    Values,
    Variable,
    VisibilityRule,
    Visible,
)
from rewriter.algebra.walk import contains, mentioned, operands
from schemas.terms import Iri

Mask: TypeAlias = NDArray[np.int8]
UNKNOWN, HIDDEN, VISIBLE = range(3)

_BYTES = 64 << 20
_LEAST_MASKS, _MOST_MASKS = 16, 256
_WORTH_KEEPING = 2000
"""A mask that knows fewer terms is quicker to fill again than to update."""


class Dependency(NamedTuple):
    """A triple pattern of a rule, and how its matches lead back to the rule's node."""

    pattern: Triple
    link: Variable
    """A variable of the pattern."""
    path: Group
    """The patterns that join it with the node."""


class Masks:
    """The masks that were used last, for one generation of the store."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._masks: OrderedDict[VisibilityRule, tuple[int, Mask]] = OrderedDict()

    def get(
        self, rule: VisibilityRule, snapshot: StoreSnapshot, affected: Callable[[Quads], Ids | None]
    ) -> Mask:
        """`affected` gives the nodes that changed statements may concern, or None for all."""
        with self._lock:
            number, earlier = self._masks.get(rule, (-1, None))
            if earlier is not None and number == snapshot.number:
                self._masks.move_to_end(rule)
                return earlier
        mask = np.zeros(snapshot.dictionary.size + 1, np.int8)
        if earlier is not None and number < snapshot.number:
            is_worth_it = np.count_nonzero(earlier) > _WORTH_KEEPING
            touched = snapshot.touched_since(number) if is_worth_it else None
            if touched is not None and (stale := affected(touched)) is not None:
                mask[: len(earlier) - 1] = earlier[:-1]
                mask[stale] = UNKNOWN
        mask[UNBOUND] = mask[-1] = HIDDEN
        with self._lock:
            if self._masks.get(rule, (-1,))[0] < snapshot.number:
                self._masks[rule] = snapshot.number, mask
                self._masks.move_to_end(rule)
            while len(self._masks) > min(max(_BYTES // len(mask), _LEAST_MASKS), _MOST_MASKS):
                self._masks.popitem(last=False)
        return mask


class RuleEvaluator(Protocol):
    def exists(self, group: Group, rows: Relation) -> Flags: ...

    def bindings(self, group: Group, rows: Relation, variable: Variable) -> Ids: ...


class MaskLookup:
    """Looks terms up in the masks of one snapshot, and fills in those that are not yet known."""

    def __init__(self, masks: Masks, snapshot: StoreSnapshot, evaluator: RuleEvaluator) -> None:
        self._masks, self._snapshot, self._evaluator = masks, snapshot, evaluator
        self._in_use: dict[VisibilityRule, Mask] = {}

    def test(self, rule: VisibilityRule, ids: Ids) -> Flags:
        """A term that the store lacks fails, as the statement that the test guards would."""
        if (mask := self._in_use.get(rule)) is None:
            mask = self._masks.get(rule, self._snapshot, partial(self._affected, rule))
            self._in_use[rule] = mask
        # The ids that only this query has all fall on the last slot.
        if not are_all(states := mask.take(ids.view(np.uint32), mode="clip")):
            is_unknown = states == UNKNOWN
            nodes = distinct(unknown := ids[is_unknown])
            passes = self._evaluator.exists(
                rule.conditions, Relation({rule.node: nodes}, len(nodes))
            )
            mask[nodes] = np.where(passes, VISIBLE, HIDDEN)
            states[is_unknown] = mask.take(unknown)
        is_visible: Flags = states == VISIBLE
        return is_visible

    def _affected(self, rule: VisibilityRule, touched: Quads) -> Ids | None:
        if (dependencies := _dependencies_of(rule)) is None:
            return None
        links: dict[tuple[Variable, Group], list[Ids]] = {}
        for pattern, link, path in dependencies:
            terms, matching = (*pattern.terms, pattern.graph), touched
            if isinstance(pattern.predicate, Iri):
                (predicate,) = self._snapshot.dictionary.find([pattern.predicate])
                matching = touched.take(touched.predicates == (predicate or 0))
            links.setdefault((link, path), []).append(matching[terms.index(link)])
        found = [NO_IDS]
        for (link, path), parts in links.items():
            if len(ids := self._spellings(np.concatenate(parts))):
                found.append(
                    self._evaluator.bindings(path, Relation({link: ids}, len(ids)), rule.node)
                )
        return np.concatenate(found)

    def _spellings(self, ids: Ids) -> Ids:
        """Add each literal's other spellings, which match the same patterns."""
        dictionary = self._snapshot.dictionary
        return dictionary.spellings(distinct(dictionary.column("value", ids)))[1]


@lru_cache(maxsize=_MOST_MASKS)
def _dependencies_of(rule: VisibilityRule) -> list[Dependency] | None:
    """List what a rule reads, or give None if some of it is not joined with the rule's node.

    If a node's outcome changes, a changed statement matches one of the patterns, and the
    statements on the path from the first such to the node are unchanged. So the new snapshot
    is enough to follow the paths.
    """
    try:
        return list(_dependencies(rule.conditions, {rule.node: ()}))
    except LookupError:
        return None


def _dependencies(group: Group, outer: dict[Variable, tuple[Triple, ...]]) -> Iterator[Dependency]:
    if not all(isinstance(p, Triple | Filter | Values) for p in group.patterns):
        raise LookupError
    if contains(group, TransitivePath) or contains(group, Visible):
        raise LookupError  # They read statements that no pattern here matches.
    paths, waiting = dict(outer), [p for p in group.patterns if isinstance(p, Triple)]
    while waiting:
        if not (linked := [(p, v) for p in waiting for v in sorted(mentioned(p)) if v in paths]):
            raise LookupError
        pattern, link = linked[0]
        waiting.remove(pattern)
        yield Dependency(pattern, link, Group(paths[link]))
        paths = dict.fromkeys(mentioned(pattern), (*paths[link], pattern)) | paths
    for test in (p for p in group.patterns if isinstance(p, Filter)):
        for inner in (each for each in operands(test.condition) if isinstance(each, Exists)):
            yield from _dependencies(inner.group, paths)
