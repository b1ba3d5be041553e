"""A variable sorts its numbers first, then its dates, then all else by text."""

from rewriter.algebra.tree import Op, any_of, call, negated
from rewriter.layouts import SortKey
from rewriter.layouts.plain.operands import Operand
from schemas.values import ValueKind

_K = ValueKind


def sort_keys(value: Operand, descending: bool) -> list[SortKey]:
    """A blank node has no text, although some stores give its label for one."""
    is_blank = call(Op.IS_BLANK, value.expression)
    if value.kind:
        return [SortKey(value.text, descending, _K.TEXT, negated(is_blank))]
    is_number = value.is_a(_K.DECIMAL)
    has_text = negated(any_of(is_number, is_blank))
    return [
        SortKey(value.expression, descending, _K.DECIMAL, is_number),
        SortKey(
            value.ends[0], descending, _K.DECIMAL, value.is_a(_K.DATE, _K.TIME), value.may_reach
        ),
        SortKey(value.instant, descending, _K.TIME, value.is_a(_K.TIME)),
        SortKey(value.text, descending, _K.TEXT, has_text),
    ]
