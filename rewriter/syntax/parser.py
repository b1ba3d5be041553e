"""Parses a query within the size limits, and extracts its main resource and its options."""

from collections.abc import Mapping

from rewriter.algebra import scope
from rewriter.algebra.tree import Group, Query, Term, Triple, Variable
from rewriter.analysis.limits import QueryLimits, exceeded
from rewriter.syntax.pattern_count import pattern_count
from rewriter.syntax.query import QueryParser
from rewriter.syntax.source import QuerySource
from schemas.errors import Code, Problem
from schemas.knora.names import KB, read_external
from schemas.terms import FALSE, TRUE, Iri

_DEFAULT_LIMITS = QueryLimits()


def parse(
    text: str, limits: QueryLimits = _DEFAULT_LIMITS, prefixes: Mapping[str, str] | None = None
) -> Query:
    """Parse Gravsearch text, in which the given `prefixes` may be used without a declaration."""
    size = len(text.encode(errors="replace"))
    if size > limits.query_bytes:
        raise exceeded(f"The query has {size} bytes", "query_bytes", limits.query_bytes)
    source = QuerySource(text.removeprefix("\ufeff"), prefixes or {})
    try:
        template, where, order, page = QueryParser(source, limits).query()
    except RecursionError:  # The operator has set the limit higher than Python's stack allows.
        raise exceeded("Brackets nest too deeply", "nesting", limits.nesting) from None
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
    template: list[Triple], source: QuerySource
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
