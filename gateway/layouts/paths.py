"""Builds property paths for canned queries."""

from collections.abc import Iterable

from rewriter.algebra.tree import PathStep, PropertyPath
from schemas.terms import Iri


def any_property(properties: Iterable[Iri]) -> Iri | PropertyPath:
    """Build the path `a|b|c`, or return the property itself if there is only one."""
    iris = tuple(dict.fromkeys(properties))
    return iris[0] if len(iris) == 1 else PropertyPath(((PathStep(iris),),))
