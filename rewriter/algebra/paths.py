"""Property paths: as SPARQL writes them, and in the forms that the compiler gives them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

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


@dataclass(frozen=True)
class TransitivePath:
    """The path `path+`, or `path*`, which the store follows itself and so without any guard."""

    path: Path
    """Only a remote store gets more than a property here, or `may_skip`."""
    may_skip: bool = False


class PathStep(NamedTuple):
    predicates: tuple[Iri, ...]
    """The step may follow any one of these."""
    is_backwards: bool = False


class Repetition(NamedTuple):
    """The step `path+`, where each sequence of the path has a step."""

    path: PropertyPath
    is_backwards: bool = False


@dataclass(frozen=True)
class PropertyPath:
    """A property path as a union of sequences: `(a|b)/c*` is `(a|b)/c+` or `(a|b)`."""

    sequences: tuple[tuple[PathStep | Repetition, ...], ...]

    @property
    def without_empty(self) -> PropertyPath:
        return PropertyPath(tuple(filter(None, self.sequences)))

    def steps(self) -> Iterator[PathStep]:
        """Yield every single step, including those that are repeated."""
        for step in (step for sequence in self.sequences for step in sequence):
            yield from step.path.steps() if isinstance(step, Repetition) else (step,)
