"""Writes a property path as SPARQL."""

from collections.abc import Callable

from rewriter.algebra.paths import (
    AlternativePath,
    InversePath,
    NegatedSet,
    Path,
    RepeatedPath,
    SequencePath,
)
from schemas.terms import Iri

# From the loosest to the tightest.
_PRECEDENCE = (AlternativePath, SequencePath, InversePath, RepeatedPath, NegatedSet, Iri)


def path_text(path: Path, iri: Callable[[Iri], str]) -> str:
    def part(inner: Path) -> str:
        is_tighter = _PRECEDENCE.index(type(inner)) > _PRECEDENCE.index(type(path))
        return path_text(inner, iri) if is_tighter else f"({path_text(inner, iri)})"

    match path:
        case Iri():
            return iri(path)
        case AlternativePath(parts):
            return "|".join(map(part, parts))
        case SequencePath(parts):
            return "/".join(map(part, parts))
        case InversePath(inner):
            return f"^{part(inner)}"
        case RepeatedPath(inner, may_skip, may_repeat):
            return part(inner) + ("?" if not may_repeat else "*" if may_skip else "+")
        case NegatedSet(excluded):
            return f"!({'|'.join(map(iri, excluded))})"
