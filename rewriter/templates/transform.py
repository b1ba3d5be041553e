"""Rewrites every part of a parsed SPARQL query, down to the IRIs in its paths and its dataset."""

from collections.abc import Callable, Sequence
from dataclasses import is_dataclass
from operator import is_
from typing import Any, TypeVar, cast

from rewriter.algebra.sparql import RdfDataset
from rewriter.algebra.tree import Ordering
from schemas.checkpoints import checkpoint

T = TypeVar("T")


def transformed(tree: T, rewrite: Callable[[Any], Any], skipped: Sequence[object] = ()) -> T:
    """Rewrite each node and term, innermost first. What does not change stays the same object."""

    def visit(node: Any) -> Any:
        if skipped and any(node is each for each in skipped):
            return node
        kind = type(node)
        if kind in (tuple, Ordering, RdfDataset):
            before = node
        elif is_dataclass(kind):
            checkpoint()
            before = [getattr(node, name) for name in node.__match_args__]
        else:
            return rewrite(node)
        after = list(map(visit, before))
        if not all(map(is_, before, after)):
            node = tuple(after) if kind is tuple else kind(*after)
        return rewrite(node)

    return cast(T, visit(tree))
