"""Derives the simple schema's statements from the stored ones, for SPARQL.

?x hasInteger ?v . ?v valueHasInteger 5        ─▶    ?x hasInteger 5
?x hasAuthorValue ?v . ?v rdf:object ?a        ─▶    ?x hasAuthor ?a

The evidence for each is its resource and its value, which `policy.resource_and_value_rules` test.
"""

from collections.abc import Callable, Iterable
from functools import partial

from rewriter.algebra.derived_graph import ComputedTerm, Derivation, GraphDefinition, TermSource
from rewriter.algebra.tree import (
    Filter,
    Op,
    Optional,
    Pattern,
    Triple,
    Variable,
    call,
    group,
    not_exists,
    one_of,
)
from schemas.graph import Description
from schemas.knora.literals import PARTS, SimpleLiterals, text_literal
from schemas.knora.names import KB, Schema, View, link_property
from schemas.terms import RDF, RDFS, Iri, Literal, Quad, Row, Term
from schemas.values import ValueKind

_RESOURCE, _PROPERTY, _VALUE, _OBJECT = map(Variable, ("resource", "property", "value", "object"))
_CLASS, _PROJECT, _GRAPH = map(Variable, ("class", "project", "graph"))
_RELATIVE = View(Schema.SIMPLE, "")


def simple_graph(
    literals: SimpleLiterals, ontologies: Callable[[], Iterable[Quad]]
) -> GraphDefinition:
    kinds = literals.repository.value_kinds
    classes = {kind: [c for c in kinds if kinds[c] is kind] for kind in kinds.values()}
    values = [_values(kind, own, literals) for kind, own in classes.items()]
    attributes = _attribute(RDF.type, _external), _attribute(RDFS.label, _label)
    return GraphDefinition((*attributes, _links(kinds), *values), ontologies)


def _attribute(predicate: Iri, compute: Callable[[Row], Term | None]) -> Derivation:
    stored = Triple(_RESOURCE, predicate, _OBJECT)
    terms = ComputedTerm((), lambda _: predicate), ComputedTerm((_OBJECT,), compute)
    return _derivation(*terms, None, stored)


def _links(classes: Iterable[Iri]) -> Derivation:
    """Go by the link values, since a direct statement can outlive a deleted link."""
    target = Triple(_VALUE, RDF.object, _OBJECT)
    predicate = ComputedTerm((_PROPERTY,), _link_property)
    return _derivation(predicate, _OBJECT, _VALUE, *_owned(classes), target, _is_iri(_OBJECT))


def _values(kind: ValueKind, classes: Iterable[Iri], literals: SimpleLiterals) -> Derivation:
    parts = {name: Variable(name.local_name) for name in PARTS[kind]}
    if RDF.type in parts:
        parts[RDF.type] = _CLASS
    stored = [Triple(_VALUE, name, part) for name, part in parts.items() if part is not _CLASS]
    if kind is ValueKind.FILE:
        parts[KB.attachedToProject] = _PROJECT
        stored.append(Triple(_RESOURCE, KB.attachedToProject, _PROJECT))
    is_no_link = Filter(not_exists(Triple(_VALUE, RDF.object, _OBJECT)))
    where = *_owned(classes), is_no_link, *(Optional(group(each)) for each in stored)
    literal = ComputedTerm(tuple(parts.values()), partial(_literal, literals, kind, tuple(parts)))
    return _derivation(ComputedTerm((_PROPERTY,), _external), literal, _VALUE, *where)


def _owned(classes: Iterable[Iri]) -> list[Pattern]:
    """Match the current versions of values, since a resource points to no others."""
    typed = one_of(_CLASS, *classes), Triple(_VALUE, RDF.type, _CLASS)
    return [*typed, Triple(_RESOURCE, _PROPERTY, _VALUE), _is_iri(_VALUE)]


def _derivation(
    predicate: TermSource, object_: TermSource, value: Variable | None, *where: Pattern
) -> Derivation:
    """Put the statement in each graph that holds its resource, whichever holds the value."""
    is_resource = Triple(_RESOURCE, KB.creationDate, Variable("created"), graph=_GRAPH)
    template = _RESOURCE, predicate, object_, ComputedTerm((_GRAPH,), _external)
    return Derivation(group(is_resource, _is_iri(_RESOURCE), *where), template, (_RESOURCE, value))


def _is_iri(variable: Variable) -> Filter:
    return Filter(call(Op.IS_IRI, variable))


def _external(row: Row) -> Term | None:
    (name,) = row
    return _RELATIVE.external(name) if isinstance(name, Iri) else None


def _link_property(row: Row) -> Term:
    return _RELATIVE.external(link_property(Iri(row[0])))


def _label(row: Row) -> Term | None:
    (label,) = row
    return text_literal(label.text, label.language) if isinstance(label, Literal) else None


def _literal(
    literals: SimpleLiterals, kind: ValueKind, predicates: tuple[Iri, ...], row: Row
) -> Term | None:
    value = Description(Iri(""))
    value.objects = {p: [cell] for p, cell in zip(predicates, row, strict=True) if cell is not None}
    for text, datatype, language in literals.of(kind, value, value.link(KB.attachedToProject)):
        return Literal(text, _RELATIVE.external(datatype), language)
    return None
