"""Reads a variable's value for a facet or a REST field, as the simple schema shows it."""

from functools import partial

from rewriter.algebra.tree import Optional, Pattern, Term, Triple, Variable, group
from rewriter.analysis.sorts import ANY_VALUE, LiteralSort, ValueObject
from rewriter.layouts import Column
from rewriter.layouts.knora.context import LoweringContext
from schemas import terms
from schemas.errors import Code, Problem
from schemas.graph import Description
from schemas.instants import parse_instant
from schemas.knora.names import KB
from schemas.knora.standoff import without_separators
from schemas.knora.values import FORMS, stored_date
from schemas.terms import RDF, Iri, Literal, shortest_decimal
from schemas.values import ValueKind

_K = ValueKind
# What a value shows besides the content that queries compare.
_DETAILS = {
    _K.TEXT: (KB.valueHasLanguage,),
    _K.DATE: (KB.valueHasCalendar, KB.valueHasStartPrecision, KB.valueHasEndPrecision),
}


def details(context: LoweringContext, variable: Term, value: Term) -> list[Pattern]:
    """Return the patterns for the parts of a reported value that matching does not bind."""
    if not isinstance(variable, Variable) or variable not in context.query.reported:
        return []
    kind, parts = _parts(context, variable)
    fetched = {predicate: Triple(value, predicate, part) for predicate, part in parts.items()}
    content = [fetched.pop(predicate) for predicate in FORMS[kind].content]
    extra: list[Pattern] = [Optional(group(*fetched.values()))] if fetched else []
    return [Optional(group(*content, *extra))] if context.types[variable] <= ANY_VALUE else extra


def column(context: LoweringContext, variable: Variable) -> Column:
    is_literal = isinstance(context.sort(variable), LiteralSort)
    if not (is_literal or context.types[variable] <= ANY_VALUE):
        return Column((variable,), lambda row: row[0])
    kind, parts = _parts(context, variable)
    return Column(tuple(parts.values()), partial(_read, context, kind, tuple(parts)))


def _parts(context: LoweringContext, variable: Variable) -> tuple[ValueKind, dict[Iri, Variable]]:
    sort = context.sort(variable)
    if not isinstance(sort, LiteralSort | ValueObject) or sort.kind is _K.LINK:
        cause = f"{variable} is a link value, or a value of no one kind, so it cannot be listed."
        hint = f"List the link's target, or add a statement like {variable} a knora-api:TextValue."
        raise Problem(Code.TYPE_ERROR, cause, hint, context.query.mention(variable).at)
    content = FORMS[sort.kind].content
    stored = (*content, *_DETAILS.get(sort.kind, ()))
    parts = {name: context.names.companion(variable, name.local_name) for name in stored}
    if isinstance(sort, LiteralSort):
        parts.update(zip(content, context.columns(variable), strict=True))
    return sort.kind, parts


def _read(
    context: LoweringContext, kind: ValueKind, predicates: tuple[Iri, ...], row: terms.Row
) -> terms.Term | None:
    first, form = row[0], FORMS[kind]
    value = Description(Iri(""))
    value.objects = {p: [cell] for p, cell in zip(predicates, row, strict=True) if cell is not None}
    match kind, first:
        case _K.TEXT, Literal(text, _, tag):
            tag = tag or (value.text(KB.valueHasLanguage) or "").replace("_", "-").lower()
            return Literal(without_separators(text), RDF.langString if tag else form.datatype, tag)
        case _K.DATE, Literal() if date := stored_date(value):
            return Literal(str(date), form.datatype)
        case _K.TIME, Literal(text):  # Each store has its own spelling.
            return Literal(str(parse_instant(text) or text), form.datatype)
        case _K.LIST, Iri() as node:
            label = context.repository.list_label(node, context.language)
            return Literal(label or node, form.datatype)
        case _K.INTERVAL, Literal():
            ends = (shortest_decimal(value.text(end) or "") for end in form.content)
            return Literal(" - ".join(ends), form.datatype)
        case _K.DECIMAL, Literal(text):
            return Literal(shortest_decimal(text), form.datatype)
        case _, Literal(text):
            return Literal(text, form.datatype)
    return first
