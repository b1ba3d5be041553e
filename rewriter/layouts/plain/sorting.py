"""Builds the sort keys of ORDER BY: numbers come first, then dates, then the rest as text."""

from rewriter.algebra.tree import Op, any_of, call, negated
from rewriter.layouts import SortKey
from rewriter.layouts.plain.operands import Operand
from schemas.values import ValueKind

_K = ValueKind


def sort_keys(value: Operand, descending: bool) -> list[SortKey]:
    """Build one key for each kind of value. A blank node has none, whatever STR gives for it."""
    is_blank = call(Op.IS_BLANK, value.expression)
    if value.kind:
        return [SortKey(value.text, descending, _K.TEXT, negated(is_blank))]
    is_number, is_date = value.is_a(_K.DECIMAL), value.is_a(_K.DATE, _K.TIME)
    has_text = negated(any_of(is_number, is_blank))
    return [
        SortKey(value.expression, descending, _K.DECIMAL, is_number),
        SortKey(value.ends[0], descending, _K.DECIMAL, is_date, value.year_prefilter),
        SortKey(value.instant, descending, _K.TIME, value.is_a(_K.TIME)),
        SortKey(value.text, descending, _K.TEXT, has_text),
    ]
