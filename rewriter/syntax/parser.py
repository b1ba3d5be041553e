"""Parses a query within the size limits, and extracts its main resource and its options."""

import re
import unicodedata
from collections.abc import Mapping

import pyparsing as pp

from rewriter.algebra import scope
from rewriter.algebra.tree import Group, Ordering, Query, Term, Triple, Values, Variable
from rewriter.analysis.limits import QueryLimits, exceeded
from rewriter.syntax.grammar import QUERY, PageNumber
from rewriter.syntax.pattern_count import pattern_count
from rewriter.syntax.source import QuerySource, current
from rewriter.syntax.tokens import IRI_PATTERN, STRING_PATTERN
from schemas.errors import Code, Problem, nearest
from schemas.knora.names import KB, read_external
from schemas.terms import FALSE, TRUE, Iri

_LEXEME = re.compile(
    rf"(?P<comment>#[^\n\r]*)|(?P<open>[({{\[])|(?P<close>[)}}\]])"
    rf"|(?P<term>{STRING_PATTERN}|{IRI_PATTERN}|(?:[\w?$:%-]|\\.)+)|(?P<space>[^\S \t\r\n])",
    re.DOTALL,
)
_KEYWORDS = (
    "CONSTRUCT WHERE PREFIX FILTER OPTIONAL UNION MINUS BIND VALUES GRAPH ORDER OFFSET EXISTS"
)
_DEFAULT_LIMITS = QueryLimits()


def parse(
    text: str, limits: QueryLimits = _DEFAULT_LIMITS, prefixes: Mapping[str, str] | None = None
) -> Query:
    """Parse Gravsearch text, in which the given `prefixes` may be used without a declaration."""
    size = len(text.encode(errors="replace"))
    if size > limits.query_bytes:
        raise exceeded(f"The query has {size} bytes", "query_bytes", limits.query_bytes)
    source = QuerySource(text.removeprefix("\ufeff"), prefixes or {})
    bare = _scan(source, limits)
    reset = current.set(source)
    try:
        template, where, *modifiers = QUERY.parse_string(bare)
    except pp.ParseBaseException as error:
        raise _syntax_error(source, bare, error) from None
    except RecursionError:
        # `?a<((((?b))))&&?c>1` hides its brackets from the scan, which sees an IRI there.
        raise exceeded("Brackets nest too deeply", "nesting", limits.nesting) from None
    finally:
        current.reset(reset)
    where = Group((*where.patterns, *(m for m in modifiers if isinstance(m, Values))))
    main, statements = _main_resource(template, source)
    if (count := pattern_count(where)) > limits.patterns:
        raise exceeded(f"The query has {count} patterns", "patterns", limits.patterns)
    where, use_inference = _options(where)
    return Query(
        main,
        statements,
        where,
        order=tuple(dict.fromkeys(m for m in modifiers if isinstance(m, Ordering))),
        page=next((_page_number(m, limits) for m in modifiers if isinstance(m, PageNumber)), 0),
        use_inference=use_inference,
        prefixes=source.prefixes,
        mentions=source.mentions,
    )


def _scan(source: QuerySource, limits: QueryLimits) -> str:
    """Check the limits before the recursive parser runs, and blank out comments and odd spaces."""
    depth = terms = 0

    def visit(lexeme: re.Match[str]) -> str:
        nonlocal depth, terms
        kind = lexeme.lastgroup
        depth += (kind == "open") - (kind == "close")
        terms += kind in ("term", "open")
        if depth > limits.nesting:
            at = source.position(lexeme.start())
            raise exceeded("Brackets nest too deeply", "nesting", limits.nesting, at)
        if terms > limits.terms:
            at = source.position(lexeme.start())
            raise exceeded("The query has too many terms", "terms", limits.terms, at)
        return " " * len(lexeme[0]) if kind in ("comment", "space") else lexeme[0]

    return _LEXEME.sub(visit, source.text)


def _syntax_error(source: QuerySource, bare: str, error: pp.ParseBaseException) -> Problem:
    rest = bare[error.loc :].lstrip()
    found = re.match(r"[\w?$:-]{1,40}|.|", rest, re.DOTALL)
    word = found[0] if found else ""
    hint = "The language reference lists what a query may contain."
    if not word:
        word = "the end of the query"
        hint = "Is a bracket left open?" if bare.strip() else "The query is empty."
        if "\n" not in source.text.strip() and "#" in source.text[len(bare.rstrip()) :]:
            hint = "A comment swallowed the rest. curl -d drops line breaks: use --data-binary."
    elif word in "“”„‘’‚«»":
        hint = 'That is a typographic quote, as word processors make them. Use " instead.'
    elif word in "\"'" and not re.match(STRING_PATTERN, rest, re.DOTALL):
        hint = "The string that starts here is not closed on its line."
    elif not word.isprintable():
        word = f"U+{ord(word):04X} {unicodedata.name(word, '')}".strip()
    elif (meant := nearest(word, _KEYWORDS.split())) and meant != word.upper():
        hint = f"Did you mean {meant}?"
    at = source.position(len(bare) - len(rest))
    return Problem(Code.SYNTAX_ERROR, f"{error.msg}, but found {word}.", hint, at)


def _is_named(term: Term, name: Iri) -> bool:
    external = read_external(term) if isinstance(term, Iri) else None
    return external is not None and external.internal == name


def _main_resource(template: Group, source: QuerySource) -> tuple[Variable, tuple[Triple, ...]]:
    triples = [p for p in dict.fromkeys(template.patterns) if isinstance(p, Triple)]
    marks = [triple for triple in triples if _is_named(triple.predicate, KB.isMainResource)]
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
    return mark.subject, tuple(triple for triple in triples if triple != mark)


def _options(where: Group) -> tuple[Group, bool]:
    """Remove the `GravsearchOptions` statements, and tell whether inference stays on."""
    where, options = scope.extract_statements(
        where, lambda statement, *_: _is_named(statement.subject, KB.GravsearchOptions)
    )
    for option in options:
        if not _is_named(option.predicate, KB.useInference) or option.object not in (TRUE, FALSE):
            cause = "The only option is knora-api:useInference, which is true or false."
            hint = "Write knora-api:GravsearchOptions knora-api:useInference false."
            raise Problem(Code.INVALID_QUERY, cause, hint, option.at)
    return where, all(option.object == TRUE for option in options)


def _page_number(page: PageNumber, limits: QueryLimits) -> int:
    number = int(page.digits.lstrip("0")[:20] or 0)
    if number > limits.page_number:
        raise exceeded("The page number is too high", "page_number", limits.page_number, page.at)
    return number
