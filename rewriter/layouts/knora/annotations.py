"""Separates the statements that only declare a type from those that also restrict the matches.

`?y a knora-api:Resource` beside `OPTIONAL { ?x link ?y }` only declares. Where nothing else would
bind `?y`, the same statement stays in WHERE as a pattern.
"""

from rewriter.algebra.tree import Group, Pattern, Query, Term, Triple
from rewriter.algebra.walk import find
from rewriter.analysis.sorts import ANY_LITERAL, ANY_VALUE, EntitySort, either
from rewriter.layouts import annotations
from rewriter.layouts.knora.vocabulary import KnoraVocabulary
from schemas.knora.names import KB
from schemas.terms import RDF, Iri


def separate_annotations(query: Query, vocabulary: KnoraVocabulary) -> Query:
    everywhere = list(find(query.where, Triple))

    def is_annotation(statement: Triple, segment: list[Pattern], group: Group) -> bool:
        subject, predicate, class_ = statement.terms
        if predicate == KB.objectType:
            return True
        if predicate != RDF.type or not isinstance(class_, Iri):
            return False
        instances = vocabulary.instances(class_)
        if instances <= ANY_LITERAL | either(EntitySort.LIST_NODE):
            return True
        if class_ == KB.Resource and isinstance(subject, Iri):
            return True
        if class_ == KB.Resource:
            # For the main resource, only a statement that must match makes this one redundant.
            near = segment if subject == query.main else find(group, Triple)
            return any(_is_about(subject, other) and other != statement for other in near)
        if instances <= ANY_VALUE:
            if any(_binds(subject, other) for other in group.patterns):
                binders = (other.predicate for other in everywhere if _binds(subject, other))
                return all(_leads_only_to(binder, class_, vocabulary) for binder in binders)
            return any(_binds(subject, other) for other in find(group, Triple))
        return False

    return annotations.extract(query, is_annotation)


def _is_about(term: Term, pattern: Pattern) -> bool:
    return isinstance(pattern, Triple) and term in (pattern.subject, pattern.object)


def _binds(value: Term, pattern: Pattern) -> bool:
    return isinstance(pattern, Triple) and pattern.object == value


def _leads_only_to(predicate: Term, class_: Iri, vocabulary: KnoraVocabulary) -> bool:
    classes = vocabulary.value_classes(predicate) if isinstance(predicate, Iri) else None
    return classes is not None and classes <= set(vocabulary.repository.classes.below(class_))
