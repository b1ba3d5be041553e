"""Replaces a query's external names with internal ones, and extracts its type annotations."""

from collections.abc import Iterator
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    BLANK_MARK,
    Call,
    Expression,
    Filter,
    Group,
    Op,
    Pattern,
    Query,
    Term,
    Triple,
    Variable,
    all_of,
    exists,
)
from rewriter.algebra.walk import conjuncts, contains, find, map_patterns, map_terms
from rewriter.analysis.sorts import ANY_LITERAL, ANY_VALUE, EntitySort, either
from rewriter.layouts.knora.vocabulary import KnoraVocabulary
from schemas.accents import accent_forms
from schemas.errors import Code, Position, Problem
from schemas.knora.names import ADMIN, INTERNAL, KB, ExternalName, Schema, View, read_external
from schemas.knora.repository import Repository
from schemas.terms import RDF, Iri, Literal

_ON_ANY_TERM = (Op.DATATYPE, Op.IS_BLANK, Op.IS_IRI, Op.IS_LITERAL, Op.IS_NUMERIC, Op.LANGMATCHES)
_ONLY_DECLARED = ANY_LITERAL | either(EntitySort.LIST_NODE)


def refuse_plain_forms(query: Query) -> None:
    def refusal(what: str, hint: str, at: Position | None) -> Problem:
        return Problem(Code.UNSUPPORTED, f"{what} not supported on Knora data.", hint, at)

    for term, (at, _) in query.mentions.items():
        if isinstance(term, Variable) and term.name.startswith(BLANK_MARK):
            raise refusal("Blank nodes are", "Use a variable.", at)
    for statement in (s for s in find(query.where, Triple) if s.graph):
        hint = "To keep to one project, use knora-api:attachedToProject."
        raise refusal("GRAPH is", hint, statement.at)
    for function in (c for c in find(query.where, Call) if c.op in _ON_ANY_TERM):
        hint = "Each variable has one type here, and LANG gives a text's language."
        raise refusal(f"The function {function.op.value} is", hint, function.at)


def main_marker(query: Query) -> tuple[Iri, Schema]:
    """Return `isMainResource` as the query wrote it, and its schema, which is the query's."""
    return next(
        (term, name.schema)
        for term in query.mentions
        if isinstance(term, Iri) and term.endswith("#isMainResource")
        if (name := read_external(term)) and name.internal == KB.isMainResource
    )


def resolve_names(query: Query, repository: Repository) -> tuple[Query, Schema, str | None]:
    _, schema = main_marker(query)
    mentions = dict(query.mentions)
    hosts: list[str] = []

    def resolve(term: Term) -> Term:
        resolved = term
        if isinstance(term, Literal) and (name := _external(term.datatype, query, repository)):
            # Datatypes exist in the simple schema only, so any query may take them from there.
            resolved = term._replace(datatype=name.internal)
            mentions.setdefault(name.internal, query.mention(term.datatype))
        elif isinstance(term, Iri) and (name := _external(term, query, repository)):
            if name.schema is not schema and name.internal != KB.Date:
                raise _mixed_schemas(term, name, schema, query)
            resolved = name.internal
            hosts.extend([name.host] if name.host else [])
        if resolved not in mentions:
            mentions[resolved] = query.mention(term)
        return resolved

    query = map_terms(query, resolve)
    where = query.where
    if contains(where, Call):
        where = map_patterns(where, Filter, lambda test: _standoff_links(test, schema))
    return replace(query, where=where, mentions=mentions), schema, next(iter(hosts), None)


def _external(iri: Iri, query: Query, repository: Repository) -> ExternalName | None:
    name = read_external(iri)
    if name and not iri.isascii():  # Use the Unicode form in which the ontology spells the name.
        forms = map(Iri, accent_forms(name.internal))
        defined = (f for f in forms if f in repository.classes or f in repository.properties)
        name = name._replace(internal=next(defined, name.internal))
    internal = name.internal if name else iri
    if internal in ADMIN:
        at, spelling = query.mention(iri)
        cause = f"{spelling} belongs to knora-admin, which queries cannot use."
        raise Problem(Code.UNKNOWN_NAME, cause, "Users and projects are not resources.", at)
    if iri in INTERNAL:
        at, spelling = query.mention(iri)
        example = View(Schema.COMPLEX, "http://HOST").external(Iri(str(iri.namespace)))
        cause = f"{spelling} is an internal name, which queries cannot use."
        raise Problem(Code.UNKNOWN_NAME, cause, f"Use the names under <{example}>.", at)
    # A foreign ontology's IRIs may happen to look like ours.
    return None if iri in repository.classes or iri in repository.properties else name


def _mixed_schemas(iri: Iri, name: ExternalName, schema: Schema, query: Query) -> Problem:
    at, spelling = query.mention(iri)
    wanted = View(schema, name.host or "").external(name.internal).namespace
    cause = f"{spelling} is in the {name.schema} schema, but the query is in the {schema} one."
    return Problem(Code.INVALID_QUERY, cause, f"Use <{wanted}> instead.", at)


def _standoff_links(test: Filter, schema: Schema) -> Iterator[Pattern]:
    """Replace `FILTER standoffLink(...)` with two statements, since it binds its target."""

    def statements(link: Call) -> tuple[Triple, Triple]:
        if schema is Schema.SIMPLE:
            cause = "knora-api:standoffLink needs the complex schema."
            hint = "The simple schema has knora-api:hasStandoffLinkTo."
            raise Problem(Code.INVALID_QUERY, cause, hint, link.at)
        source, tag, target = (a for a in link.arguments if isinstance(a, Term))
        return (
            Triple(tag, KB.standoffTagHasLink, target, link.at),
            Triple(source, KB.hasStandoffLinkTo, target, link.at),
        )

    def as_test(expression: Expression) -> Expression:
        if not isinstance(expression, Call):
            return expression
        if expression.op is Op.STANDOFF_LINK:
            return exists(*statements(expression))
        return Call(expression.op, tuple(map(as_test, expression.arguments)), expression.at)

    rest: list[Expression] = []
    for part in conjuncts(test.condition):
        if isinstance(part, Call) and part.op is Op.STANDOFF_LINK:
            yield from statements(part)
        else:
            rest.append(as_test(part))
    if rest:
        yield Filter(all_of(*rest), test.at)


def separate_annotations(query: Query, vocabulary: KnoraVocabulary) -> Query:
    """Extract the statements that only declare a type, and do not also restrict the matches.

    `?y a knora-api:Resource` beside `OPTIONAL { ?x link ?y }` only declares. Where nothing else
    would bind `?y`, the same statement stays in WHERE as a pattern.
    """
    everywhere = list(find(query.where, Triple))

    def is_annotation(statement: Triple, segment: list[Pattern], group: Group) -> bool:
        subject, predicate, class_ = statement.terms
        if predicate == KB.objectType:
            return True
        if predicate != RDF.type or not isinstance(class_, Iri):
            return False
        instances = vocabulary.instances(class_)
        if instances <= _ONLY_DECLARED:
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

    where, annotations = scope.extract_statements(query.where, is_annotation)
    return replace(query, where=where, annotations=annotations) if annotations else query


def _is_about(term: Term, pattern: Pattern) -> bool:
    return isinstance(pattern, Triple) and term in (pattern.subject, pattern.object)


def _binds(value: Term, pattern: Pattern) -> bool:
    return isinstance(pattern, Triple) and pattern.object == value


def _leads_only_to(predicate: Term, class_: Iri, vocabulary: KnoraVocabulary) -> bool:
    classes = vocabulary.value_classes(predicate) if isinstance(predicate, Iri) else None
    return classes is not None and classes <= set(vocabulary.repository.classes.below(class_))
