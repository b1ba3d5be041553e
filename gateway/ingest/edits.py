"""The change that a batch requests, and its outcome. Both are sent to and from Dask's workers."""

import pickle
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from schemas.plain.audiences import AccessRules
from schemas.provenance.deltas import Delta
from schemas.terms import Iri, Quad


class PickledQuads:
    """Quads that stay pickled while they pass through the coordinator, to save it time."""

    def __init__(self, content: list[Quad] | bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        content = self._content
        return PickledQuads, (content if isinstance(content, bytes) else pickle.dumps(content),)

    def opened(self) -> list[Quad]:
        return pickle.loads(self._content) if isinstance(self._content, bytes) else self._content


class SubjectClaims(NamedTuple):
    """The packed digests of the statements that rows make about one subject."""

    before: bytes = b""
    """The digests that this batch's records claimed in the last run."""
    now: bytes = b""
    """The digests of the statements that this batch brings."""
    ours: bytes = b""
    """The digests that any row of this mapping claims now."""
    others: bytes = b""
    """The digests that other mappings claim."""


@dataclass(frozen=True)
class WritePolicy:
    """The settings that keep a run's batches from publishing something by accident."""

    rules: AccessRules = field(default_factory=AccessRules)
    graphs: frozenset[Iri] = frozenset()
    """The graphs that the mapping names by a constant."""
    publishes: bool = False
    """Whether a hiding status may be removed from a remaining record without a replacement."""


class BatchEdit(NamedTuple):
    payload: PickledQuads
    obsolete: Mapping[str, Collection[bytes]]
    """The digests of the statements that no row produces any more, by subject."""
    abandoned: Collection[str]
    """The subjects that only pruned rows described."""
    claims: Mapping[str, SubjectClaims]
    """The claims on the subjects in `obsolete`, or on all subjects if access rules hide graphs."""
    stated: Collection[Iri | None]
    """The properties that the batch's rows can produce. None stands for any property."""
    policy: WritePolicy


@dataclass
class WriteOutcome:
    removals: dict[Iri, Delta] = field(default_factory=dict)
    withheld: list[tuple[Iri, Iri]] = field(default_factory=list)
    """The subject and property of each value that is hidden although its row says otherwise."""
    retained: dict[str, set[bytes]] = field(default_factory=dict)
    """The obsolete digests whose statements were kept because they hide the subject, by subject."""
    revealed: list[Iri] = field(default_factory=list)
    """The subjects that more callers can see because their class or status changed."""
