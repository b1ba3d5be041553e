"""Derives the expected type of each variable. Only an annotation also restricts the matches."""

from collections import defaultdict

from rewriter.algebra import scope
from rewriter.algebra.tree import Closure, Group, Query, Term, Triple, Variable
from rewriter.algebra.walk import find
from rewriter.analysis.sorts import ANY_LITERAL, CLASS, PROPERTY, RESOURCE, Type, Types, literal_of
from rewriter.layouts.plain.resolution import is_datatype
from schemas.knora.names import KB
from schemas.plain.datatypes import kind_of
from schemas.plain.ontology import Ontology
from schemas.terms import RDF, Iri
from schemas.values import ValueKind

ANY_TERM = RESOURCE | ANY_LITERAL


def type_of_kind(kind: ValueKind) -> Type:
    return RESOURCE if kind is ValueKind.LINK else literal_of(kind)


def annotated_kinds(query: Query) -> dict[Term, ValueKind]:
    kinds: dict[Term, ValueKind] = {}
    for subject, predicate, class_ in (annotation.terms for annotation in query.annotations):
        if predicate in (RDF.type, KB.objectType) and isinstance(class_, Iri):
            objects = (s.object for s in find(query.where, Triple) if s.predicate == subject)
            kind = kind_of(class_) if is_datatype(class_) else ValueKind.LINK
            kinds |= dict.fromkeys([subject] if predicate == RDF.type else objects, kind)
    return kinds


def expected_types(query: Query, ontology: Ontology) -> Types:
    """Combine the sources of type information below, each overruling those before it."""
    statements = list(find(query.where, Triple))
    types: dict[Term, Type] = dict.fromkeys(find(query.where, Variable), ANY_TERM)
    types |= _declared(query, ontology)
    types |= {node: RESOURCE for s in statements for node in (s.subject, s.graph) if node}
    types |= {term: type_of_kind(kind) for term, kind in annotated_kinds(query).items()}
    types[query.main] = RESOURCE
    types |= {s.object: CLASS for s in statements if s.predicate == RDF.type}
    types |= {s.predicate: PROPERTY for s in statements}
    return {term: type_ for term, type_ in types.items() if not isinstance(term, Iri)}


def _declared(query: Query, ontology: Ontology) -> Types:
    declared: defaultdict[Term, Type] = defaultdict(frozenset)
    for group in find(query.where, Group):
        for statement in (p for p in group.patterns if isinstance(p, Triple)):
            listed = map(ontology.aliases.canonical, scope.listed_predicates(statement, group))
            for kinds in [ontology.ranges.get(predicate) for predicate in listed] or [None]:
                types = map(type_of_kind, kinds) if kinds else [ANY_TERM]
                declared[statement.object] = declared[statement.object].union(*types)
    return declared | {closure.object: ANY_TERM for closure in find(query.where, Closure)}
