"""What a batch asks of the store, and what came of it. Both travel to and from Dask's workers."""

import pickle
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gateway.writing import Restrictions
from schemas.provenance.deltas import Delta
from schemas.terms import Iri, Quad


class Parcel:
    """Statements that pass through the coordinator, which has no time to unpack them."""

    def __init__(self, content: list[Quad] | bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        content = self._content
        return Parcel, (content if isinstance(content, bytes) else pickle.dumps(content),)

    def opened(self) -> list[Quad]:
        return pickle.loads(self._content) if isinstance(self._content, bytes) else self._content


class SubjectClaims(NamedTuple):
    """The packed marks of the statements that rows give about one subject."""

    before: bytes = b""
    """Those that this batch's records gave in the last run."""
    ours: bytes = b""
    """Those that any row of this mapping gives now."""
    others: bytes = b""
    """Those of other mappings."""


@dataclass(frozen=True)
class WritePolicy:
    """What every batch of a run needs in order to publish nothing by accident."""

    restrictions: Restrictions = field(default_factory=Restrictions)
    graphs: frozenset[Iri] = frozenset()
    """The graphs that the mapping names outright."""
    publishes: bool = False
    """Whether a status may go although nothing replaces it and its record stays."""


class Edit(NamedTuple):
    parcel: Parcel
    doomed: Mapping[str, Collection[bytes]]
    """By subject, the marks of statements that no row gives any more."""
    abandoned: Collection[str]
    """The subjects that only pruned rows spoke of."""
    claims: Mapping[str, SubjectClaims]
    """For the subjects of `doomed`, and for all if the access rules hide graphs."""
    stated: Collection[Iri | None]
    """The properties that the batch's rows can give. None stands for any."""
    policy: WritePolicy


@dataclass
class Outcome:
    removals: dict[Iri, Delta] = field(default_factory=dict)
    withheld: list[tuple[Iri, Iri]] = field(default_factory=list)
    """The subject and property of each value that is hidden although its row says otherwise."""
    retained: dict[str, set[bytes]] = field(default_factory=dict)
    """By subject, the doomed marks whose statements stay because they hide it."""
    revealed: list[Iri] = field(default_factory=list)
    """The subjects that a changed class or status shows to more callers."""
