"""Names and describes the operators of a SPARQL plan, for `explain`."""

from collections.abc import Mapping

from rewriter.algebra.tree import Node


def described(pattern: Node, prefixes: Mapping[str, str]) -> tuple[str, str]:
    return type(pattern).__name__, ""
