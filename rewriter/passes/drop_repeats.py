"""Drops a statement that its group has twice, since the repeat would distort the estimates.

?t hasTag ?g . ?g a Paragraph . ?t hasTag ?g    ─▶    ?t hasTag ?g . ?g a Paragraph
"""

from rewriter.algebra.tree import Group, Triple
from rewriter.algebra.walk import map_groups
from rewriter.passes.context import PassContext


def drop_repeats(where: Group, _context: PassContext) -> Group:
    def in_group(whole: Group) -> Group:
        keys = (p if isinstance(p, Triple) else index for index, p in enumerate(whole.patterns))
        distinct = dict.fromkeys(keys)
        return Group(tuple(whole.patterns[k] if isinstance(k, int) else k for k in distinct))

    return map_groups(where, in_group)
