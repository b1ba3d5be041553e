"""Which of a record's rows a page shows, and in what order."""

import re
from dataclasses import replace

from gateway.surfaces.web.catalogue.highlights import Highlighter
from gateway.surfaces.web.display_rules import listed_rows
from gateway.surfaces.web.labels import Labels
from gateway.surfaces.web.records import DisplayedRecord, DisplayedRow
from schemas.knora.names import KB

_ROWS_PER_CARD = 4
_MAKERS = re.compile("(author|creator)$", re.IGNORECASE)


def with_sorted_rows(record: DisplayedRecord, labels: Labels) -> DisplayedRecord:
    """Sort the rows, with long texts and incoming links last. Drop any that repeats the heading."""
    reader = labels.reader
    heading = [labels.link(record.iri).text] if record.iri else None
    label_properties = set(reader.label_properties)
    order = reader.browsing.property_order(record.classes[0]) if record.classes else ()
    positions = {iri: position for position, iri in enumerate(order)}

    def position(row: DisplayedRow) -> tuple[object, ...]:
        iri, is_label = row.property, row.property in label_properties
        is_late = row.is_incoming or iri == KB.hasStandoffLinkTo
        return is_late, row.is_long(), not is_label, positions.get(iri, 0), labels.term(iri)

    kept = (
        row
        for row in record.rows
        if row.property not in label_properties or [value.text for value in row.values] != heading
    )
    return replace(record, rows=sorted(kept, key=position))


def summary(record: DisplayedRecord, labels: Labels, highlighter: Highlighter) -> DisplayedRecord:
    """Choose the rows for a result card: a few informative ones, then those with search hits."""
    heading = labels.link(record.iri).text.strip() if record.iri else ""
    label_properties = labels.reader.label_properties
    with_hits, others = list[DisplayedRow](), list[DisplayedRow]()
    listed = listed_rows(labels.reader, record)
    rows = with_sorted_rows(record, labels).rows if listed is None else [row for row, _ in listed]
    for row in rows:
        values = [value for value in row.values if value.text.strip() != heading]
        if hits := [value for value in values if highlighter.finds(value.stored or value.text)]:
            with_hits.append(replace(row, values=hits[:3]))
        elif not (row.is_incoming or row.property in (*label_properties, KB.hasStandoffLinkTo)):
            named = [
                value
                for value in row.in_best_language()
                if value.text not in ("", heading) or (value.iri and labels.found.get(value.iri))
            ]
            others += [replace(row, values=named)] if named else []
    if listed is None:
        others.sort(key=lambda row: (row.is_long(), _card_rank(row)))
    return replace(record, rows=[*others[:_ROWS_PER_CARD], *with_hits[:3]])


def _card_rank(row: DisplayedRow) -> int:
    """Rank a row for a card: authors and dates first, and URLs and booleans last."""
    first = row.values[0]
    if first.stored not in ("", "true", "false") or _MAKERS.search(row.property.local_name):
        return 0
    return 3 if first.href or first.stored else 1 if first.record and not row.values[2:] else 2
