"""Replaces IRIs throughout a parsed query: in its patterns, paths, template and dataset."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from schemas.checkpoints import checkpoint
from schemas.terms import Iri

T = TypeVar("T")


def without_aliases(tree: T, aliases: Mapping[Iri, Iri]) -> T:
    def renamed(node: Any) -> Any:
        if type(node) is Iri:
            return aliases.get(node, node)
        if isinstance(node, tuple):
            return tuple.__new__(type(node), map(renamed, node))
        if is_dataclass(node) and not isinstance(node, type):
            checkpoint()
            return replace(node, **{f.name: renamed(getattr(node, f.name)) for f in fields(node)})
        return node

    result: T = renamed(tree)
    return result
