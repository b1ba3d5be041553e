"""Maps plain RDF to Dublin Core by the well-known vocabularies that it uses."""

from collections.abc import Sequence

from gateway.config.oai import FieldSource
from gateway.layouts import dublin_core as dc
from gateway.layouts.dublin_core import CHANGED, CLASS, RECORD, TITLE
from rewriter.algebra.tree import Filter, Op, Pattern, Triple, Variable, not_exists, one_of
from rewriter.templates.builder import any_property, gravsearch, holds, is_a, optional, union
from schemas.prefixes import COMMON_PREFIXES, expanded
from schemas.terms import Iri

_UNLABELLED = ("alternate_identifier", "language", "relation", "source")
_SCHEMA_CLASSES = (
    "rdfs:Class owl:Class rdf:Property owl:ObjectProperty owl:DatatypeProperty "
    "owl:AnnotationProperty sh:NodeShape sh:PropertyShape"
)


def default_mapping(classes: Sequence[Iri], labels: Sequence[Iri]) -> dc.RecordMapping:
    """Map instances of `classes` or, without any, all labelled nodes outside the ontology."""
    has_label, kind = any_property(labels), Variable("kind")
    title = Triple(RECORD, has_label, TITLE), holds(Op.IS_LITERAL, TITLE)
    kinds = one_of(kind, *(expanded(name, COMMON_PREFIXES) for name in _SCHEMA_CLASSES.split()))
    where: list[Pattern] = [*title, Filter(not_exists(is_a(RECORD, kind), kinds))]
    if classes:
        where = [union(*([is_a(RECORD, iri)] for iri in classes)), optional(*title)]

    def fetch(statement: Triple, *, with_label: bool = True) -> FieldSource:
        label = f"{statement.object}_label"
        naming = optional(Triple(statement.object, has_label, Variable.written(label)))
        where.append(optional(statement, naming) if with_label else optional(statement))
        return FieldSource(variable=str(statement.object), label=label if with_label else None)

    fields = {"title": [FieldSource(variable=str(TITLE))]}
    for field, names in dc.PROPERTY_NAMES.items():
        statement = Triple(RECORD, any_property(dc.properties(*names)), Variable(field))
        fields[field] = [fetch(statement, with_label=field not in _UNLABELLED)]
    fields["type"].append(fetch(is_a(RECORD, CLASS)))
    changed = any_property(dc.properties("modified", "dateModified", "prov:generatedAtTime"))
    where.append(optional(Triple(RECORD, changed, CHANGED)))
    return dc.RecordMapping(gravsearch(RECORD, *where), fields)
