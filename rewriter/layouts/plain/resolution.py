"""Resolves Gravsearch's own names in a query, and refuses the IRIs that stores treat as magic."""

from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.tree import Call, Group, Op, Pattern, PropertyPath, Query, Term, Triple
from rewriter.algebra.walk import find, map_terms
from schemas.errors import Code, Problem
from schemas.knora.names import KB, read_external
from schemas.terms import RDF, XSD, Iri, Literal

# Stores give these a meaning of their own. Some search hidden graphs, and some fetch URLs.
RESERVED = (
    *("bif:", "java:", "sql:", "urn:gravgate:", "urn:x-arq:"),
    *("http://jena.apache.org/", "http://jena.hpl.hp.com/", "http://spinrdf.org/"),
    *("http://www.bigdata.com/", "http://www.ontotext.com/", "http://www.openlinksw.com/"),
    *("http://rdf4j.org/", "http://www.openrdf.org/"),
)
_OWN = (KB.Date, KB.Resource, KB.objectType)


def resolve_names(query: Query) -> Query:
    mentions = dict(query.mentions)

    def resolve(term: Term) -> Term:
        resolved = term
        match term:
            case Iri():
                resolved = _resolved(term, query)
            case Literal(_, datatype) if read_external(datatype):
                resolved = term._replace(datatype=_resolved(datatype, query))
            case PropertyPath():
                for predicate in (p for step in term.steps() for p in step.predicates):
                    _resolved(predicate, query)
        mentions.setdefault(resolved, query.mention(term))
        return resolved

    for function in find(query.where, Call):
        if function.op in (Op.MATCH_TEXT_IN_STANDOFF, Op.STANDOFF_LINK):
            cause = f"knora-api:{function.op.value} needs Knora data, which has markup."
            raise Problem(Code.UNSUPPORTED, cause, "Use knora-api:matchText.", function.at)
    return replace(map_terms(query, resolve), mentions=mentions)


def _resolved(iri: Iri, query: Query) -> Iri:
    at, spelling = query.mention(iri)
    if iri.lower().startswith(RESERVED):
        cause = f"{spelling} is a name that a store reserves, which queries cannot use."
        raise Problem(Code.UNKNOWN_NAME, cause, "For text search, use knora-api:matchText.", at)
    name = read_external(iri)
    if name is None or name.internal not in KB:
        return iri
    if name.internal not in _OWN:
        cause = f"{spelling} means nothing here: the data is not in Knora's layout."
        hint = "Use the data's own properties. `?x ?p ?o` matches any of them."
        raise Problem(Code.UNKNOWN_NAME, cause, hint, at)
    return name.internal


def is_datatype(term: Term) -> bool:
    return isinstance(term, Iri) and (term in XSD or term in (KB.Date, RDF.langString))


def separate_annotations(query: Query) -> Query:
    """Extract the type annotations. `?x a knora-api:Resource` stays if nothing else binds `?x`."""

    def is_annotation(statement: Triple, segment: list[Pattern], group: Group) -> bool:
        subject, predicate, class_ = statement.terms
        if (predicate, class_) == (RDF.type, KB.Resource):
            near = segment if subject == query.main else find(group, Triple)
            others = (p for p in near if isinstance(p, Triple) and p.terms != statement.terms)
            return any(subject in (other.subject, other.object) for other in others)
        return predicate == KB.objectType or (predicate == RDF.type and is_datatype(class_))

    where, annotations = scope.extract_statements(query.where, is_annotation)
    return replace(query, where=where, annotations=annotations) if annotations else query
