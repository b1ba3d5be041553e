"""Reads the SELECT queries of RAMOSE files and display rules, which were written for other stores.

Most of those keep numbers, booleans and times as values, so 5 finds "05"^^xsd:int there:

?book :pages 5    ─▶    ?book :pages ?n FILTER(?n = 5 && DATATYPE(?n) IN (xsd:integer, …))
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace

from rewriter.algebra.names import FreshNames
from rewriter.algebra.sparql import QueryForm, SparqlQuery
from rewriter.algebra.tree import (
    BLANK_MARK,
    Bind,
    Call,
    Filter,
    Group,
    Op,
    Ordering,
    PathPattern,
    Pattern,
    Triple,
    Union,
    Variable,
    all_of,
    call,
    group,
)
from rewriter.algebra.walk import find, mentioned
from rewriter.analysis.limits import QueryLimits
from rewriter.syntax.parser import parse_sparql
from rewriter.syntax.tokens import IRI_PATTERN, STRING_PATTERN
from rewriter.syntax.validation import is_grouped
from rewriter.templates.transform import transformed
from schemas.errors import Code, Problem
from schemas.plain.datatypes import INTEGERS, TIMES
from schemas.terms import XSD, Literal, integer
from schemas.xsd.literals import canonical, value_of

_ANY = sys.maxsize
OPERATORS_LIMITS = QueryLimits(_ANY, 200, _ANY, _ANY, _ANY, _ANY)
"""The limits on a query's size are for callers. An operator's is bounded only by the stack."""
_ALIKE = {XSD.integer: INTEGERS, XSD.dateTime: TIMES}
_LEXEME = re.compile(
    rf"{STRING_PATTERN}|{IRI_PATTERN}|#[^\r\n]*|[?$@][\w-]+|[\w.-]*:(?:[\w.:%-]|\\.)*"
    r"|(?P<keyword>[A-Za-z]\w*|\*|!!|<<|\{\|)"
)
_EXTENSIONS = (
    *("LATERAL", "ADJUST", "VERSION", "<<", "{|", "TRIPLE", "ISTRIPLE", "SUBJECT", "PREDICATE"),
    *("OBJECT", "LANGDIR", "HASLANG", "HASLANGDIR", "STRLANGDIR", "!!"),
)


def keywords_in(text: str) -> list[str]:
    """List a query's keywords and stars in upper case, whether or not it can be parsed."""
    return [found[0].upper() for found in _LEXEME.finditer(text) if found["keyword"]]


def extension_in(text: str) -> str | None:
    """Name a keyword of SPARQL 1.2 or of its proposals, which some remote stores have."""
    return next((word for word in keywords_in(text) if word in _EXTENSIONS), None)


def parse_imported(text: str, regex_characters: int = _ANY) -> SparqlQuery:
    """Parse a SELECT. The columns of `SELECT *` are in alphabetical order."""
    query = parse_sparql(text, replace(OPERATORS_LIMITS, regex_characters=regex_characters))
    if query.form is not QueryForm.SELECT:
        raise Problem(Code.INVALID_QUERY, "It is not a SELECT query.")
    select = query.select
    if _selects_all(text):
        select = replace(select, columns=tuple(sorted(select.columns)))
    if any(map(_is_value, find(select, Literal))):
        names = FreshNames(mentioned(select))
        select = transformed(select, lambda node: _matching_by_value(node, names))
    return replace(query, select=select)


def unknown_function(query: SparqlQuery) -> str | None:
    """Name a function that the embedded store lacks. Each call of it would silently fail."""
    calls = (each for each in find(query.select, Call) if each.op is Op.EXTENSION)
    return next((f"<{each.arguments[0]}>" for each in calls), None)


def in_branch_order(query: SparqlQuery) -> SparqlQuery:
    """Sort an unsorted query's rows by the branches of its UNIONs."""
    select, names, keys = query.select, FreshNames(mentioned(query.select)), list[Ordering]()

    def numbered(pattern: Pattern) -> Pattern:
        if not isinstance(pattern, Union):
            return pattern
        keys.append(Ordering(rank := names.fresh(Variable(BLANK_MARK), "branch")))
        branches = enumerate(pattern.branches)
        return Union(tuple(group(*each.patterns, Bind(integer(n), rank)) for n, each in branches))

    if select.order or is_grouped(select):
        return query
    where = Group(tuple(map(numbered, select.where.patterns)))
    return replace(query, select=replace(select, where=where, order=tuple(keys)))


def _selects_all(text: str) -> bool:
    """Tell whether a star follows the first SELECT."""
    lexemes = (found[0].upper() for found in _LEXEME.finditer(text) if found[0][0] != "#")
    return (
        "SELECT" in lexemes and next(w for w in lexemes if w not in ("DISTINCT", "REDUCED")) == "*"
    )


def _is_value(term: object) -> bool:
    return isinstance(term, Literal) and value_of(term) is not None


def _matching_by_value(node: object, names: FreshNames) -> object:
    def parts(pattern: Pattern) -> Iterator[Pattern]:
        if not (isinstance(pattern, Triple | PathPattern) and _is_value(pattern.object)):
            yield pattern
            return
        assert isinstance(pattern.object, Literal)
        stored, value = names.fresh(Variable(BLANK_MARK), "value"), canonical(pattern.object)
        yield replace(pattern, object=stored)
        is_alike = call(
            Op.IN, call(Op.DATATYPE, stored), *_ALIKE.get(value.datatype, [value.datatype])
        )
        yield Filter(all_of(call(Op.EQUAL, stored, value), is_alike))

    if isinstance(node, Group):
        return Group(tuple(part for pattern in node.patterns for part in parts(pattern)))
    return node
