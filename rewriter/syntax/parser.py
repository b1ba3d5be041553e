"""Parses SPARQL or Gravsearch within the size limits, and tells the two apart."""

import re
from collections.abc import Iterable, Mapping

from rewriter.algebra import scope
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import Group, Query, Term, Triple, Variable
from rewriter.analysis.limits import QueryLimits, exceeded
from rewriter.syntax.gravsearch import GravsearchParser
from rewriter.syntax.pattern_count import pattern_count
from rewriter.syntax.query import QueryParser
from rewriter.syntax.source import QuerySource
from rewriter.syntax.sparql_source import SparqlSource
from rewriter.syntax.tokens import IRI_PATTERN, STRING_PATTERN
from rewriter.syntax.validation import validate
from schemas.errors import Code, Problem
from schemas.knora.names import KB, read_external
from schemas.terms import FALSE, TRUE, Iri

_DEFAULT_LIMITS = QueryLimits()
_WORDS = re.compile(rf"{STRING_PATTERN}|{IRI_PATTERN}|#[^\n\r]*+|\\.|[?$]?[\w:-]++|}}", re.DOTALL)
_SPARQL_HINT = "For SPARQL that is not Gravsearch, send the query to /sparql."


def parse_sparql(
    text: str,
    limits: QueryLimits = _DEFAULT_LIMITS,
    prefixes: Mapping[str, str] | None = None,
    base: str = "",
    *,
    is_template: bool = False,
) -> SparqlQuery:
    """Parse a SPARQL 1.1 query. In a template, VALUES may list `$name` in place of a constant."""
    parser = QueryParser(SparqlSource(_within_size(text, limits), prefixes or {}, base), limits)
    parser.has_parameters = is_template
    try:
        query = parser.query()
        validate(query.select, limits)
    except RecursionError:
        raise _too_deep(limits) from None
    return query


def parse(
    text: str,
    limits: QueryLimits = _DEFAULT_LIMITS,
    prefixes: Mapping[str, str] | None = None,
    *,
    suggests_sparql: bool = True,
) -> Query:
    """Parse Gravsearch text, in which the given `prefixes` may be used without a declaration.

    An error points to /sparql if that would help, and if `suggests_sparql` allows it.
    """
    try:
        return _gravsearch(QuerySource(_within_size(text, limits), prefixes or {}), limits)
    except Problem as problem:
        if not suggests_sparql or not _is_other_sparql(text, limits, prefixes, problem):
            raise
        hint = f"{problem.hint} {_SPARQL_HINT}"
        raise Problem(problem.code, problem.cause, hint, problem.at) from None


def is_gravsearch(text: str) -> bool:
    """Tell whether a text is a CONSTRUCT that marks a main resource, even if it has errors."""
    is_in_template = False
    for written in (word[0] for word in _WORDS.finditer(text) if word[0][0] != "#"):
        if written.upper() == "CONSTRUCT":
            is_in_template = True
        elif written.upper() in ("}", "WHERE", "SELECT", "ASK", "DESCRIBE"):
            break
        elif is_in_template and written.endswith((":isMainResource", "#isMainResource>")):
            return True
    return False


def _within_size(text: str, limits: QueryLimits) -> str:
    size = len(text.encode(errors="replace"))
    if size > limits.query_bytes:
        raise exceeded(f"The query has {size} bytes", "query_bytes", limits.query_bytes)
    return text.removeprefix("\ufeff")


def _too_deep(limits: QueryLimits) -> Problem:
    """Make the error for a limit on nesting that is higher than Python's stack allows."""
    return exceeded("Brackets nest too deeply", "nesting", limits.nesting)


def _is_other_sparql(
    text: str, limits: QueryLimits, prefixes: Mapping[str, str] | None, refusal: Problem
) -> bool:
    """Tell whether /sparql accepts a refused text, or at least the part that was refused."""
    if refusal.code is Code.LIMIT_EXCEEDED:
        return False
    try:
        parse_sparql(text, limits, prefixes)
    except Problem as problem:
        return refusal.code is Code.UNSUPPORTED and problem.code is not Code.UNSUPPORTED
    return True


def _gravsearch(source: QuerySource, limits: QueryLimits) -> Query:
    try:
        template, where, order, page = GravsearchParser(source, limits).gravsearch()
    except RecursionError:
        raise _too_deep(limits) from None
    main, statements = _main_resource(template, source)
    if (count := pattern_count(where)) > limits.patterns:
        raise exceeded(f"The query has {count} patterns", "patterns", limits.patterns)
    where, use_inference = _options(where, source)
    return Query(
        main,
        statements,
        where,
        order=tuple(dict.fromkeys(order)),
        page=page,
        use_inference=use_inference,
        prefixes=source.prefixes,
        mentions=source.mentions,
    )


def _is_named(term: Term, name: str) -> bool:
    """Tell whether a term is `knora-api:name`, in either schema."""
    external = isinstance(term, Iri) and term.endswith(name) and read_external(term)
    return bool(external and external.internal == KB[name])


def _main_resource(
    template: Iterable[Triple], source: QuerySource
) -> tuple[Variable, tuple[Triple, ...]]:
    triples = list(dict.fromkeys(template))
    marks = [triple for triple in triples if _is_named(triple.predicate, "isMainResource")]
    hint = "Write ?x knora-api:isMainResource true in CONSTRUCT, for exactly one variable."
    if len(marks) != 1:
        cause = f"CONSTRUCT marks {len(marks) or 'no'} variables with knora-api:isMainResource."
        at = marks[1].at if marks else triples[0].at if triples else source.position(0)
        raise Problem(Code.INVALID_QUERY, cause, hint, at)
    (mark,) = marks
    if not isinstance(mark.subject, Variable) or mark.object != TRUE:
        cause = "isMainResource needs a variable as its subject and true as its object."
        hint += " For a known resource, add BIND(<iri> AS ?x) to WHERE."
        raise Problem(Code.INVALID_QUERY, cause, hint, mark.at)
    return mark.subject, tuple(triple for triple in triples if triple is not mark)


def _options(where: Group, source: QuerySource) -> tuple[Group, bool]:
    """Remove the `GravsearchOptions` statements, and tell whether inference stays on."""
    subjects = [term for term in source.mentions if _is_named(term, "GravsearchOptions")]
    if not subjects:
        return where, True
    where, options = scope.extract_statements(where, lambda each, *_: each.subject in subjects)
    for option in options:
        if not _is_named(option.predicate, "useInference") or option.object not in (TRUE, FALSE):
            cause = "The only option is knora-api:useInference, which is true or false."
            hint = "Write knora-api:GravsearchOptions knora-api:useInference false."
            raise Problem(Code.INVALID_QUERY, cause, hint, option.at)
    return where, all(option.object == TRUE for option in options)
