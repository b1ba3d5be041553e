"""SPARQL's property paths, as they are written."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from schemas.terms import Iri


@dataclass(frozen=True)
class InversePath:
    path: Path


@dataclass(frozen=True)
class SequencePath:
    parts: tuple[Path, ...]


@dataclass(frozen=True)
class AlternativePath:
    parts: tuple[Path, ...]


@dataclass(frozen=True)
class RepeatedPath:
    """`path?` may be skipped, `path+` may be repeated, and `path*` may be either."""

    path: Path
    may_skip: bool
    may_repeat: bool


@dataclass(frozen=True)
class NegatedSet:
    """One step forwards along any property but these. `!(a|^b)` is `!a | ^!b`."""

    excluded: tuple[Iri, ...]


Path: TypeAlias = Iri | InversePath | SequencePath | AlternativePath | RepeatedPath | NegatedSet
