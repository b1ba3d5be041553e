"""Builds the sort keys of ORDER BY. A value object or list node sorts by a helper variable."""

from rewriter.algebra.tree import Filter, Op, Optional, Pattern, Triple, Variable, call, group
from rewriter.analysis.sorts import ANY_VALUE, LiteralSort, ValueObject
from rewriter.layouts import SortKey
from rewriter.layouts.knora.context import LoweringContext
from schemas.errors import Code, Problem
from schemas.knora.names import KB
from schemas.knora.values import FORMS
from schemas.terms import RDFS, Literal
from schemas.values import ValueKind

_K = ValueKind


def kind_of(context: LoweringContext, value: Variable) -> ValueKind:
    sort = context.sort(value)
    if not isinstance(sort, ValueObject):
        cause = f"ORDER BY needs to know which kind of value {value} is."
        hint = f"Add a statement such as {value} a knora-api:TextValue."
        raise Problem(Code.TYPE_ERROR, cause, hint, context.query.mention(value).at)
    return sort.kind


def key_of_value(context: LoweringContext, value: Variable) -> list[Pattern]:
    kind = kind_of(context, value)
    if kind is not _K.LIST:
        return [Triple(value, FORMS[kind].content[0], context.names.companion(value, "key"))]
    node = context.names.companion(value, "list_node")
    return [Triple(value, KB.valueHasListNode, node), *key_of_list_node(context, value, node)]


def key_of_list_node(context: LoweringContext, variable: Variable, node: Variable) -> list[Pattern]:
    """Fetch the label that answers show, trying the preferred language, English, then any."""
    label = Triple(node, RDFS.label, context.names.companion(variable, "key"))
    preferred = (
        Filter(call(Op.EQUAL, call(Op.LANG, label.object), Literal(language)))
        for language in dict.fromkeys((context.language, "en"))
    )
    return [*(Optional(group(label, test)) for test in preferred), Optional(group(label))]


def sort_key(context: LoweringContext, variable: Variable, descending: bool) -> SortKey:
    sort = context.sort(variable)
    kind = sort.kind if isinstance(sort, LiteralSort | ValueObject) else _K.OTHER
    if context.types[variable] <= ANY_VALUE or kind is _K.LIST:
        variable = context.names.companion(variable, "key")
    if kind in (_K.INTEGER, _K.DECIMAL, _K.DATE, _K.INTERVAL):
        return SortKey(variable, descending, _K.DECIMAL)
    if kind in (_K.BOOLEAN, _K.TIME):
        return SortKey(variable, descending, kind)
    return SortKey(call(Op.STR, variable), descending, _K.TEXT)
