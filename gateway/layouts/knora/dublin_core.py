"""Maps Knora data to Dublin Core by the well-known properties that its own are derived from."""

from collections.abc import Sequence

from gateway.config.oai import FieldSource
from gateway.layouts import dublin_core as dc
from gateway.layouts.dublin_core import CHANGED, CLASS, RECORD, TITLE
from rewriter.algebra.tree import Pattern, Triple, Variable
from rewriter.templates.builder import SIMPLE, gravsearch, is_a, optional, union
from schemas.knora.names import INTERNAL, KB, Schema, View
from schemas.knora.repository import Repository
from schemas.terms import RDFS, Iri
from schemas.values import ValueKind

_VIEW = View(Schema.SIMPLE, "http://any")


def default_mapping(classes: Sequence[Iri], repository: Repository) -> dc.RecordMapping:
    instances = [[is_a(RECORD, iri)] for iri in classes]
    records = union(*instances) if classes else is_a(RECORD, SIMPLE.Resource)
    parts = [optional(Triple(RECORD, RDFS.label, TITLE)), optional(is_a(RECORD, CLASS))]
    fields = {"title": [FieldSource(variable="?title")], "type": [FieldSource(variable="?class")]}
    for field, names in {"alternative_title": ("title", "", ""), **dc.PROPERTY_NAMES}.items():
        below = {p for iri in dc.properties(*names) for p in repository.properties.below(iri)}
        for iri in sorted(p for p in below if p in INTERNAL and p not in KB):
            value, label = Variable(f"{field}{len(parts)}"), None
            patterns: list[Pattern] = [Triple(RECORD, _VIEW.external(iri), value)]
            if repository.is_link_property(iri):
                label = f"{value}_label"
                patterns.append(Triple(value, RDFS.label, Variable.written(label)))
            elif not _is_printable(iri, repository):
                continue
            parts.append(optional(*patterns))
            fields.setdefault(field, []).append(FieldSource(variable=str(value), label=label))
    dates = SIMPLE.creationDate, SIMPLE.lastModificationDate
    changed = optional(union(*([Triple(RECORD, date, CHANGED)] for date in dates)))
    return dc.RecordMapping(gravsearch(RECORD, records, *parts, changed), fields)


def _is_printable(iri: Iri, repository: Repository) -> bool:
    """Tell whether a property and its subproperties all hold one kind of value that has a text."""
    classes = (repository.object_classes.get(p, p) for p in repository.properties.below(iri))
    kinds = {repository.value_kinds.get(each) for each in classes}
    return len(kinds) == 1 and kinds.isdisjoint((None, ValueKind.LINK, ValueKind.OTHER))
