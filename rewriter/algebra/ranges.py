"""Compares two date ranges, for both layouts. Ranges that overlap count as equal."""

from rewriter.algebra.tree import Expression, Op, all_of, any_of, call

_START, _END = 0, 1
# For each ordering operator: which end of the left range is compared with which of the right.
_RANGE_ENDS = {
    Op.LESS: (_END, _START),
    Op.GREATER: (_START, _END),
    Op.AT_MOST: (_START, _END),
    Op.AT_LEAST: (_END, _START),
}


def compare_ranges(
    op: Op, left: tuple[Expression, ...], right: tuple[Expression, ...]
) -> Expression:
    def by(order: Op) -> Expression:
        left_end, right_end = _RANGE_ENDS[order]
        return call(order, left[left_end], right[right_end])

    if op is Op.EQUAL:
        return all_of(by(Op.AT_MOST), by(Op.AT_LEAST))
    return any_of(by(Op.LESS), by(Op.GREATER)) if op is Op.UNEQUAL else by(op)
