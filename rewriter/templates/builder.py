"""Builds the gateway's own canned queries as trees, with no text to parse.

    x, name = Variable("x"), Variable("name")
    gravsearch(x, is_a(x, SIMPLE.Resource), optional(Triple(x, RDFS.label, name)), reported=(name,))

Names are those that a client would write, so the query is checked and guarded like a client's.
"""

from collections.abc import Iterable, Mapping

from rewriter.algebra.tree import (
    Filter,
    Group,
    Mention,
    Op,
    Optional,
    Ordering,
    PathStep,
    Pattern,
    PropertyPath,
    Query,
    Term,
    Triple,
    Union,
    Variable,
    call,
)
from rewriter.algebra.walk import size
from rewriter.analysis.limits import QueryLimits, exceeded
from rewriter.syntax.pattern_count import pattern_count
from schemas.terms import RDF, Iri, Namespace

SIMPLE = Namespace("http://api.knora.org/ontology/knora-api/simple/v2#")
COMPLEX = Namespace("http://api.knora.org/ontology/knora-api/v2#")


def gravsearch(
    main: Variable,
    *where: Pattern,
    construct: Iterable[Triple] = (),
    reported: Iterable[Variable] = (),
    order: Iterable[Ordering] = (),
    schema: Namespace = SIMPLE,
    prefixes: Mapping[str, str] | None = None,
    use_inference: bool = True,
) -> Query:
    """Build a query. `reported` are the variables whose values are wanted as a table."""
    return Query(
        main,
        tuple(construct),
        Group(where),
        tuple(order),
        use_inference=use_inference,
        reported=tuple(reported),
        prefixes=prefixes or {},
        # The namespace of isMainResource decides the schema of the whole query.
        mentions={schema.isMainResource: Mention(None, "knora-api:isMainResource")},
    )


def check_size(query: Query, text: str, limits: QueryLimits) -> None:
    """Apply the parser's limits to a query built from a user's input. `text` is how it prints."""
    if (length := len(text.encode(errors="replace"))) > limits.query_bytes:
        raise exceeded(f"The query has {length} bytes", "query_bytes", limits.query_bytes)
    if size(query.where) > limits.terms:
        raise exceeded("The query has too many terms", "terms", limits.terms)
    if (count := pattern_count(query.where)) > limits.patterns:
        raise exceeded(f"The query has {count} patterns", "patterns", limits.patterns)


def is_a(subject: Term, class_: Term) -> Triple:
    return Triple(subject, RDF.type, class_)


def any_property(properties: Iterable[Iri]) -> Iri | PropertyPath:
    """Build the path `a|b|c`, or return the property itself if there is only one."""
    iris = tuple(dict.fromkeys(properties))
    return iris[0] if len(iris) == 1 else PropertyPath(((PathStep(iris),),))


def optional(*patterns: Pattern) -> Optional:
    return Optional(Group(patterns))


def union(*branches: Iterable[Pattern]) -> Union | Group:
    groups = tuple(Group(tuple(branch)) for branch in branches)
    return Union(groups) if groups[1:] else groups[0]


def holds(op: Op, *arguments: Term) -> Filter:
    """Build a FILTER of one function or comparison."""
    return Filter(call(op, *arguments))
