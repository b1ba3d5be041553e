"""Applies the display rules to a record: which rows it has, their order and their labels."""

from dataclasses import replace
from typing import cast

from gateway.surfaces.web.label_queries import first_label, run_label_queries
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.records import DisplayedRecord, DisplayedRow, DisplayedValue
from rewriter.algebra.tree import Triple, Variable
from rewriter.templates.builder import gravsearch
from schemas import terms
from schemas.graph import Graph
from schemas.plain.chains import in_chain_order
from schemas.plain.display import PropertyRule, Variant
from schemas.plain.validation import Validator
from schemas.terms import Iri

_X, _P, _O = Variable("x"), Variable("p"), Variable("o")
_STATEMENTS = gravsearch(_X, Triple(_X, _P, _O), reported=(_P, _O))


def listed_rows(
    reader: WebReader, record: DisplayedRecord
) -> list[tuple[DisplayedRow, PropertyRule]] | None:
    """Pair each row with its rule, in the rules' order. Return None if no rule lists properties."""
    rule = reader.profile.display.rule(record.classes)
    if not (rule and rule.display_properties):
        return None
    rows = {row.property: row for row in record.rows if not row.is_incoming}
    return [
        (replace(row, label=row.label or each.title()), each)
        for each in rule.display_properties
        if each.should_be_displayed and (row := rows.get(Iri(each.property)))
    ]


async def apply_display_rules(reader: WebReader, record: DisplayedRecord) -> DisplayedRecord | None:
    """List the rows, split them by shape (authors from editors), and order and label the values."""
    if (listed := listed_rows(reader, record)) is None or record.iri is None:
        return None
    to_inspect = (row for row, rule in listed if rule.ordered_by or rule.display_rules)
    validator = await _validator(reader, [iri for row in to_inspect for iri in _linked(row)])
    parts = [part for row, rule in listed for part in _split(row, rule, validator)]
    asked = [
        (rule.fetch_value_from_query if v.iri else None, {"subject": record.iri, "value": v.iri})
        for row, rule in parts
        for v in row.values
    ]
    found = iter(await run_label_queries(reader, asked))
    rows = [
        replace(row, values=[_labelled(reader, value, rule, next(found)) for value in row.values])
        for row, rule in parts
    ]
    return replace(record, rows=rows + [row for row in record.rows if row.is_incoming])


def _linked(row: DisplayedRow) -> dict[Iri, DisplayedValue]:
    return {value.iri: value for value in row.values if value.iri}


async def _validator(reader: WebReader, iris: list[Iri]) -> Validator:
    found = await reader.session.solutions(_STATEMENTS, iris)
    graph = Graph((iri, cast(Iri, each[_P]), each[_O]) for iri in found for each in found[iri])
    return Validator(reader.profile.shapes, graph, reader.hierarchy, str)


def _split(
    row: DisplayedRow, rule: PropertyRule, validator: Validator
) -> list[tuple[DisplayedRow, Variant]]:
    linked, link = _linked(row), rule.ordered_by
    order = in_chain_order([*linked], validator.graph, Iri(link)) if link else linked
    values = [*(linked[cast(Iri, iri)] for iri in order), *(v for v in row.values if not v.iri)]
    parts: list[tuple[DisplayedRow, Variant]] = []
    for variant in rule.display_rules:
        own = [v for v in values if v.iri and validator.has_shape(v.iri, Iri(variant.shape))]
        values = [value for value in values if value not in own]
        if own and variant.should_be_displayed:
            parts.append((replace(row, values=own, label=variant.display_name), variant))
    return parts + [(replace(row, values=values), rule)] * bool(values)


def _labelled(
    reader: WebReader, value: DisplayedValue, rule: Variant, rows: list[terms.Row]
) -> DisplayedValue:
    """Take a value's label and link from a query. Without `[[value]]`, that returns every value."""
    if "[[value]]" not in (rule.fetch_value_from_query or ""):
        rows = [row for row in rows if value.iri in row]
    if not (rows and (label := first_label(rows[0]))):
        return value
    target = next((cell for cell in rows[0] if isinstance(cell, Iri)), value.iri)
    return DisplayedValue(label.text, href=reader.record_url(target))
