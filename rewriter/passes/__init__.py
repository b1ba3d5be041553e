"""The rewrites between a lowered query and the store, in the order in which they run."""

from collections.abc import Callable
from typing import TypeAlias

from rewriter.algebra.tree import Group
from rewriter.passes.bind_constants import bind_constants
from rewriter.passes.closures_to_paths import closures_to_paths
from rewriter.passes.context import PassContext
from rewriter.passes.drop_idle_optionals import drop_idle_optionals
from rewriter.passes.drop_repeats import drop_repeats
from rewriter.passes.expand import expand
from rewriter.passes.guard import guard
from rewriter.passes.inline_visibility import inline_visibility
from rewriter.passes.localise_minus import localise_minus
from rewriter.passes.minus_to_not_exists import minus_to_not_exists
from rewriter.passes.order_joins import order_joins
from rewriter.passes.split_undefined import split_undefined
from rewriter.passes.unite_optionals import unite_optionals
from rewriter.passes.use_text_index import use_text_index

Pass: TypeAlias = Callable[[Group, PassContext], Group]

REQUIRED: tuple[Pass, ...] = (guard, inline_visibility, expand)

PORTABLE: tuple[Pass, ...] = (
    closures_to_paths,
    split_undefined,
    localise_minus,
    minus_to_not_exists,
)
"""A backend may ask for these after the required passes, to avoid forms its store gets wrong."""

OPTIMISATIONS: tuple[Pass, ...] = (
    drop_idle_optionals,
    localise_minus,
    minus_to_not_exists,
    unite_optionals,
    bind_constants,
    drop_repeats,
    use_text_index,
    order_joins,
)
"""These passes only make a query faster, and never change an answer."""
