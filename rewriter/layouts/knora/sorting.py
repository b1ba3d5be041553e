"""What a variable of ORDER BY sorts by. A value object or a list node has a companion for it."""

from rewriter.algebra.tree import Filter, Op, Optional, Pattern, Triple, Variable, call, group
from rewriter.analysis.sorts import ANY_VALUE, Datum, ValueObject
from rewriter.layouts import SortKey
from rewriter.layouts.knora.workspace import Workspace
from schemas.errors import Code, Problem
from schemas.knora.names import KB
from schemas.knora.values import FORMS
from schemas.terms import RDFS, Literal
from schemas.values import ValueKind

_K = ValueKind


def kind_of(space: Workspace, value: Variable) -> ValueKind:
    sort = space.sort(value)
    if not isinstance(sort, ValueObject):
        cause = f"ORDER BY needs to know which kind of value {value} is."
        hint = f"Add a statement such as {value} a knora-api:TextValue."
        raise Problem(Code.TYPE_ERROR, cause, hint, space.query.mention(value).at)
    return sort.kind


def key_of_value(space: Workspace, value: Variable) -> list[Pattern]:
    kind = kind_of(space, value)
    if kind is not _K.LIST:
        return [Triple(value, FORMS[kind].content[0], space.names.companion(value, "key"))]
    node = space.names.companion(value, "list_node")
    return [Triple(value, KB.valueHasListNode, node), *key_of_list_node(space, value, node)]


def key_of_list_node(space: Workspace, variable: Variable, node: Variable) -> list[Pattern]:
    """The label that answers show. The first OPTIONAL to find one settles it."""
    label = Triple(node, RDFS.label, space.names.companion(variable, "key"))
    preferred = (
        Filter(call(Op.EQUAL, call(Op.LANG, label.object), Literal(language)))
        for language in dict.fromkeys((space.language, "en"))
    )
    return [*(Optional(group(label, test)) for test in preferred), Optional(group(label))]


def sort_key(space: Workspace, variable: Variable, descending: bool) -> SortKey:
    sort = space.sort(variable)
    kind = sort.kind if isinstance(sort, Datum | ValueObject) else _K.OTHER
    if space.types[variable] <= ANY_VALUE or kind is _K.LIST:
        variable = space.names.companion(variable, "key")
    if kind in (_K.INTEGER, _K.DECIMAL, _K.DATE, _K.INTERVAL):
        return SortKey(variable, descending, _K.DECIMAL)
    if kind in (_K.BOOLEAN, _K.TIME):
        return SortKey(variable, descending, kind)
    return SortKey(call(Op.STR, variable), descending, _K.TEXT)
