"""The functions of one term that the side columns answer, such as isIRI, LANG and YEAR."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from backends.columnar.arrays import Ids, Integers
from backends.columnar.expressions.comparisons import kind_table, truth_ids
from backends.columnar.expressions.computed_numbers import EXACT_DIGITS, NumberType
from backends.columnar.expressions.dates import DATE_FUNCTIONS
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.term_columns import TermColumns
from backends.columnar.expressions.values import Function, Kind
from backends.columnar.storage.terms import UNBOUND, text_of
from rewriter.algebra.tree import Op
from schemas.terms import RDF, XSD, Literal, Term

_LITERALS = tuple(kind for kind in Kind if kind > Kind.IRI)
_KIND_TESTS = {
    Op.IS_BLANK: kind_table(Kind.BLANK),
    Op.IS_IRI: kind_table(Kind.IRI),
    Op.IS_LITERAL: kind_table(*_LITERALS),
    Op.IS_NUMERIC: kind_table(Kind.NUMBER, Kind.SLOW_NUMBER),
}
_HAS_TEXT, _IS_TEXT = kind_table(Kind.IRI, *_LITERALS), kind_table(Kind.STRING, Kind.TAGGED)
_UNLIMITED_NUMBERS = (XSD.integer, XSD.decimal, XSD.double, XSD.float)
_NO_ROWS = np.zeros(0, np.intp)
_ERROR, _TOO_LONG = math.nan, math.inf


def _date_part(function: Function, term: Term | None) -> tuple[float]:
    if term is None or not isinstance(part := function(term), Literal):
        return (_ERROR,)
    return (int(part.text) if len(part.text) <= EXACT_DIGITS else _TOO_LONG,)


KEPT_PARTS: Mapping[Op, TermColumns] = {
    Op.STRLEN: TermColumns(lambda term: (_ERROR if term is None else len(text_of(term)),), 1),
    **{
        op: TermColumns(partial(_date_part, DATE_FUNCTIONS[op]), 1)
        for op in (Op.YEAR, Op.MONTH, Op.DAY, Op.HOURS, Op.MINUTES)
    },
}
ACCESSORS = frozenset((*_KIND_TESTS, *KEPT_PARTS, Op.STR, Op.LANG, Op.DATATYPE))


def accessed(op: Op, ids: Ids, terms: QueryTerms) -> tuple[Ids, Integers]:
    """Return the results, and the rows for which they are yet to be computed."""
    if op in KEPT_PARTS:
        return _kept_part(op, ids, terms)
    if op in _KIND_TESTS:
        is_of_kind = _KIND_TESTS[op].take(terms.kinds(ids))
        truths = np.where(ids, truth_ids(is_of_kind), UNBOUND)
        if op is not Op.IS_NUMERIC or terms.by_value:
            return truths, _NO_ROWS
        tags = terms.dictionary.column("tag", terms.text_sources(ids))
        may_overflow = is_of_kind & ~np.isin(tags, list(map(terms.id_of, _UNLIMITED_NUMBERS)))
        return truths, may_overflow.nonzero()[0]
    if terms.are_stored(ids):
        return _of_stored(op, ids, terms), _NO_ROWS
    is_stored = ids.view(np.uint32) < terms.dictionary.size
    return _of_stored(op, ids * is_stored, terms), (~is_stored).nonzero()[0]


def _of_stored(op: Op, ids: Ids, terms: QueryTerms) -> Ids:
    kinds = terms.kinds(ids)
    if op is Op.STR:
        return terms.as_strings(ids) * _HAS_TEXT.take(kinds)
    tags, is_tagged = terms.dictionary.column("tag", ids), kinds == Kind.TAGGED
    if op is Op.DATATYPE:
        return np.where(is_tagged, np.int32(terms.id_of(RDF.langString)), tags)
    untagged = _KIND_TESTS[Op.IS_LITERAL].take(kinds) * np.int32(terms.id_of(Literal("")))
    return np.where(is_tagged, tags, untagged)


def _kept_part(op: Op, ids: Ids, terms: QueryTerms) -> tuple[Ids, Integers]:
    if op is Op.STRLEN:
        sources = terms.text_sources(ids)
        ids = np.where(sources, sources, ids) * _IS_TEXT.take(terms.kinds(ids))
    (values,) = KEPT_PARTS[op].read(terms, ids)
    types = np.isfinite(values) * np.uint8(NumberType.INTEGER)
    return terms.number_ids(values, types), (values == _TOO_LONG).nonzero()[0]
