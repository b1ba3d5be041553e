"""Decides which stored statements a row replaces, and in which graph each of its values goes.

The mapping names a graph for every value, but a curator may since have moved it to a hidden one:

    the row gave      e:pub     { e:a e:note "tpyo" }
    the store has     e:private { e:a e:note "tpyo" }
    the row gives     e:pub     { e:a e:note "typo" }
    the store gets    e:private { e:a e:note "typo" }

A statement that stands where the mapping put it follows the mapping, also to a public graph.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from gateway.ingest.digests import digest, unpacked, value_part
from gateway.ingest.edits import BatchEdit, SubjectClaims
from schemas.plain.audiences import Audience
from schemas.provenance.matching import MOST_COMPARISONS, SIMILAR, similarity
from schemas.terms import DEFAULT_GRAPH, Iri, Quad

_property = attrgetter("predicate")


class Revision(NamedTuple):
    removed: dict[Quad, set[bytes]]
    """The statements to remove, each with the value parts of the obsolete digests it matches."""
    added: list[Quad]
    withheld: list[Quad]
    """The row's values that go into a hidden graph instead of the one that the mapping names."""


def _key(quad: Quad) -> bytes:
    return value_part(digest(quad))


def _key_in(quad: Quad, graph: Iri | None) -> bytes:
    return _key(quad._replace(graph=graph))


def _value(quad: Quad) -> bytes:
    """Identify a statement's property and value, whatever its graph or spelling."""
    return _key_in(quad, None)


def _keys(digests: bytes) -> set[bytes]:
    return {*map(value_part, unpacked(digests))}


def _grouped(quads: Iterable[Quad], by: Callable[[Quad], object]) -> dict[object, list[Quad]]:
    groups = defaultdict[object, list[Quad]](list)
    for quad in quads:
        groups[by(quad)].append(quad)
    return groups


class SubjectEdit:
    """The part of an edit that concerns one subject."""

    def __init__(
        self,
        subject: Iri,
        edit: BatchEdit,
        wanted: Sequence[Quad],
        stored: Iterable[Quad],
        former: Collection[Quad],
        audience: Callable[[Iri | None], Audience],
    ) -> None:
        """`former` holds the removed statements that other agents had added to the subject."""
        self._wanted, self._former, self._audience = wanted, former, audience
        self._stored = {quad: _key(quad) for quad in stored if quad.subject == subject}
        self._obsolete = {*map(value_part, edit.obsolete.get(subject, ()))}
        claims = edit.claims.get(subject, SubjectClaims())
        self._before, _, self._ours, self._others = map(_keys, claims)
        self._claimed, self._brought = unpacked(claims.ours + claims.others), unpacked(claims.now)
        self._named_graphs = edit.policy.graphs

    def revision(self) -> Revision:
        replaced = self._replaced_in_place()
        moved = self._moved(self._obsolete.difference(self._stored.values()))
        removed = replaced | moved
        kept = [quad for quad in self._stored if quad not in removed]
        there = {self._stored[quad] for quad in kept}
        lacking = [quad for quad in self._wanted if _key(quad) not in there]
        if not lacking or not (kept or moved or self._former):
            return Revision(removed, lacking, [])
        self._index(kept, [*replaced], [*moved], lacking)
        added, withheld = dict[Quad, None](), list[Quad]()
        for quad in lacking:
            sibling = self._existing_copy(quad) or self._hidden_sibling(quad) or quad
            placed = quad._replace(graph=sibling.graph or DEFAULT_GRAPH)
            if _key(placed) not in there:
                added[placed] = None
            if not self._audience(quad.graph).is_within(self._audience(placed.graph)):
                withheld.append(placed)
        return Revision(removed, [*added], withheld)

    def _replaced_in_place(self) -> dict[Quad, set[bytes]]:
        """Find the obsolete statements by value, but keep those that some row still gives.

        Of `1.5` and `1.50`, the store may hold either for both. So a statement also stays for a row
        that gives its value in a spelling that is neither stored nor about to be.
        """
        found = {quad: digest(quad) for quad, key in self._stored.items() if key in self._obsolete}
        unmet = {*map(value_part, self._claimed.difference(found.values(), self._brought))}
        return {
            quad: {value_part(own)}
            for quad, own in found.items()
            if own not in self._claimed and value_part(own) not in unmet
        }

    def _moved(self, missing: Collection[bytes]) -> dict[Quad, set[bytes]]:
        """Find the obsolete statements that are in another graph than the mapping gave them."""
        if not missing:
            return {}
        graphs = {quad.graph for quad in (*self._stored, *self._wanted, *self._former)}
        graphs |= {*self._named_graphs, DEFAULT_GRAPH}
        claimed, given = self._ours | self._others, {*map(_value, self._wanted)}
        moved = {}
        for quad, key in self._stored.items():
            if key in claimed or key in self._obsolete:
                continue
            digests = {digest(quad._replace(graph=graph)) for graph in graphs}
            keys = {*map(value_part, digests)}
            is_needed = not keys.isdisjoint(claimed) and _value(quad) not in given
            found = {*map(value_part, digests - self._claimed)}.intersection(missing)
            if found and not is_needed:
                moved[quad] = found
        return moved

    def _index(
        self, kept: list[Quad], replaced: list[Quad], moved: list[Quad], lacking: list[Quad]
    ) -> None:
        """Group the statements by value and by property, since a subject may have very many."""
        foreign = [quad for quad in kept if self._stored[quad] not in self._ours]
        self._kept_values, self._moved_values = _grouped(kept, _value), _grouped(moved, _value)
        self._former_values = _grouped(self._former, _value)
        self._moved_objects = _grouped(moved, lambda quad: quad.object)
        self._replaced_values = {*map(_value, replaced)}
        self._replaced = _grouped(replaced, _property)
        self._new = _grouped((q for q in lacking if _value(q) not in self._kept_values), _property)
        self._given = _grouped(self._wanted, _property)
        self._moved_properties = _grouped(moved, _property)
        # One statement for each graph is enough to choose among the graphs.
        self._foreign = _grouped({(q.predicate, q.graph): q for q in foreign}.values(), _property)
        present = {*map(_property, self._stored)}
        self._emptied = _grouped((q for q in self._former if q.predicate not in present), _property)
        self._record = [*{quad.graph: quad for quad in (*kept, *replaced, *moved)}.values()]
        self._has_moved = bool(moved) or any(
            _key(quad) in self._before and _value(quad) in self._kept_values for quad in lacking
        )

    def _existing_copy(self, quad: Quad) -> Quad | None:
        """Return the same statement in another graph, if the value is to stay there."""
        twins = self._kept_values.get(_value(quad), [])
        foreign = [twin for twin in twins if self._stored[twin] not in self._ours]
        if _key(quad) in self._before:
            return self._narrowest(quad, twins) or next(iter(foreign), None)
        return self._narrowest(quad, foreign)

    def _hidden_sibling(self, quad: Quad) -> Quad | None:
        """Return a hidden statement whose graph a new or corrected value is to share."""
        value, property_ = _value(quad), quad.predicate
        if value in self._replaced_values:
            return None  # The mapping has only changed its spelling or its graph.
        same = self._moved_values.get(value) or self._former_values.get(value, [])
        corrected = self._moved_properties.get(property_, [])
        renamed = self._moved_objects.get(quad.object, [])
        if sibling := self._narrowest(quad, same) or self._narrowest(quad, [*corrected, *renamed]):
            return sibling
        siblings = [*self._foreign.get(property_, ()), *self._emptied.get(property_, ())]
        if sibling := self._narrowest(quad, siblings):
            return None if self._corrects_open_value(quad) else sibling
        if self._has_moved and all(self._is_hidden(each, quad) for each in self._record):
            return self._narrowest(quad, self._record)
        return None

    def _corrects_open_value(self, quad: Quad) -> bool:
        """Whether the value takes the place of one that stood only where the mapping put it."""
        old = [each for each in self._replaced.get(quad.predicate, ()) if each.graph == quad.graph]
        new = self._new.get(quad.predicate) or [quad]
        if not old or any(_value(each) in self._kept_values for each in old):
            return False
        if len(old) == len(self._given[quad.predicate]) == 1:
            return True
        return len(new) <= len(old) <= MOST_COMPARISONS // len(new) and any(
            similarity(each.object, quad.object) >= SIMILAR for each in old
        )

    def _is_hidden(self, stored: Quad, quad: Quad) -> bool:
        """Whether `stored` is in another, hidden graph, and that of `quad` is not stricter."""
        there, here = self._audience(stored.graph), self._audience(quad.graph)
        is_stricter_here = here.is_within(there) and not there.is_within(here)
        return stored.graph != quad.graph and not there.is_public and not is_stricter_here

    def _narrowest(self, quad: Quad, others: Iterable[Quad]) -> Quad | None:
        hidden = (each for each in others if self._is_hidden(each, quad))
        return max(
            hidden, key=lambda q: (self._audience(q.graph).narrowness, q.graph or ""), default=None
        )
