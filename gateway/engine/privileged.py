"""Decides for whom an operator's own SPARQL may run, since the compiler adds no guards to it."""

from rewriter.layouts import Layout
from rewriter.layouts.plain import PlainLayout
from schemas.access import Access


def may_run_unguarded(layout: Layout, access: Access, *, skips_snapshots: bool = False) -> bool:
    """Tell whether nothing that a query could read is hidden from this caller.

    `skips_snapshots` is for a query that `rewriter.templates.snapshot_filters` has rewritten.
    """
    if not isinstance(layout, PlainLayout):
        return False
    hidden = layout.hidden_from(access)
    return not hidden and (skips_snapshots or not hidden.snapshots)
