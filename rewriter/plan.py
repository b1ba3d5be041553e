"""The compiler's output."""

from dataclasses import dataclass
from typing import NamedTuple

from rewriter.algebra.tree import Group, Query
from rewriter.analysis.sorts import Types
from rewriter.layouts import Lowered
from rewriter.passes import Pass
from rewriter.passes.context import PassContext
from schemas.checkpoints import checkpoint


class Stage(NamedTuple):
    """The WHERE clause as one pass left it."""

    name: str
    where: Group


@dataclass(frozen=True, eq=False)
class Plan:
    """One caller's query, lowered and guarded. `PreparedQuery` derives the store's queries."""

    query: Query
    host: str | None
    """The host in the ontology IRIs that the query used."""
    types: Types
    lowered: Lowered
    context: PassContext
    required: tuple[Stage, ...]
    """The stages of the required passes. The last one is the guarded WHERE clause."""
    optimisations: tuple[Pass, ...]


def run_passes(passes: tuple[Pass, ...], start: Stage, context: PassContext) -> tuple[Stage, ...]:
    stages = [start]
    for rewrite in passes:
        checkpoint()
        stages.append(Stage(rewrite.__name__, rewrite(stages[-1].where, context)))
    return tuple(stages)
