"""SPARQL's strict functions, on one term for each argument. None is an error."""

import hashlib
import math
import operator
from collections.abc import Callable, Mapping
from decimal import ROUND_DOWN, Context, Decimal, Inexact
from functools import partial, reduce

from backends.columnar.expressions.values import compare, is_string, number_of, value_of
from rewriter.algebra.tree import COMPARISONS, Op
from schemas.terms import FALSE, RDF, TRUE, XSD, BlankNode, Iri, Literal, Term
from schemas.xsd.numbers import (
    INTEGER_TYPES,
    Number,
    decimal_text,
    double_text,
    float_text,
    parse_integer,
    to_float32,
)
from schemas.xsd.times import Moment, parse_moment

# Arithmetic on integers and decimals is exact, or else an error.
_EXACT = Context(prec=1000, traps=[Inexact])


def boolean(truth: bool | None) -> Literal | None:
    return None if truth is None else TRUE if truth else FALSE


def simple_text(term: Term) -> str | None:
    """Return the text of a string that has no language."""
    if isinstance(term, Literal) and term.datatype == XSD.string and not term.language:
        return term.text
    return None


def _comparison(op: Op, left: Term, right: Term) -> Term | None:
    return boolean(compare(op, left, right))


def _str(term: Term) -> Term | None:
    if isinstance(term, BlankNode):
        return None
    return Literal(term.text if isinstance(term, Literal) else str(term))


def _lang(term: Term) -> Term | None:
    return Literal(term.language) if isinstance(term, Literal) else None


def _datatype(term: Term) -> Term | None:
    if not isinstance(term, Literal):
        return None
    return RDF.langString if term.language else term.datatype


def _lang_matches(tag: Term, language_range: Term) -> Term | None:
    language, sought = simple_text(tag), simple_text(language_range)
    if language is None or sought is None:
        return None
    if sought == "*":
        return boolean(language != "")
    return boolean(f"{language.lower()}-".startswith(f"{sought.lower()}-"))


def _substring_test(test: Callable[[str, str], bool], whole: Term, part: Term) -> Term | None:
    if not isinstance(whole, Literal) or not isinstance(part, Literal):
        return None
    if not is_string(whole) or not is_string(part) or part.language not in ("", whole.language):
        return None
    return TRUE if test(whole.text, part.text) else FALSE


def _recased(recase: Callable[[str], str], term: Term) -> Term | None:
    if not isinstance(term, Literal) or not is_string(term):
        return None
    return Literal(recase(term.text), term.datatype, term.language)


def _concat(*terms: Term) -> Term | None:
    strings = [term for term in terms if isinstance(term, Literal) and is_string(term)]
    if len(strings) < len(terms):
        return None
    text = "".join([string.text for string in strings])
    if len({string.language for string in strings}) == 1:
        return Literal(text, strings[0].datatype, strings[0].language)
    return Literal(text)


def _substr(term: Term, start: Term, length: Term | None = None) -> Term | None:
    if not isinstance(term, Literal) or not is_string(term):
        return None
    first = _position(start)
    if first is None or (count := 0 if length is None else _position(length)) is None:
        return None
    end = None if length is None else max(first - 1 + count, 0)
    return Literal(term.text[max(first - 1, 0) : end], term.datatype, term.language)


def _position(term: Term) -> int | None:
    return number if isinstance(number := number_of(term), int) else None


def _md5(term: Term) -> Term | None:
    if (text := simple_text(term)) is None:
        return None
    digest = hashlib.md5(text.encode(errors="surrogatepass"), usedforsecurity=False)
    return Literal(digest.hexdigest())


def _arithmetic(
    on_floats: Callable[[float, float], float],
    on_decimals: Callable[[int | Decimal, int | Decimal], Decimal],
) -> Callable[..., Term | None]:
    """Make an operator that works from left to right, promoting each pair to the wider type."""

    def apply(left: Term | None, right: Term) -> Term | None:
        if not isinstance(left, Literal) or not isinstance(right, Literal):
            return None
        one, other = number_of(left), number_of(right)
        if one is None or other is None:
            return None
        datatypes = (left.datatype, right.datatype)
        if isinstance(one, float) or isinstance(other, float):
            if XSD.double in datatypes:
                return Literal(double_text(on_floats(float(one), float(other))), XSD.double)
            single = to_float32(on_floats(to_float32(one), to_float32(other)))
            return Literal(float_text(single), XSD.float)
        try:
            text = decimal_text(on_decimals(one, other))
        except Inexact:
            return None
        return Literal(text, XSD.integer if INTEGER_TYPES.issuperset(datatypes) else XSD.decimal)

    return lambda first, *others: reduce(apply, others, first)


def _as_integer(term: Term) -> Term | None:
    if not isinstance(term, Literal):
        return None
    value = value_of(term) if simple_text(term) is None else parse_integer(term.text)
    if not isinstance(value, Number) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    whole = value.to_integral_value(ROUND_DOWN) if isinstance(value, Decimal) else int(value)
    return Literal(decimal_text(whole), XSD.integer)


def _as_time(term: Term) -> Term | None:
    if not isinstance(term, Literal):
        return None
    value = value_of(term) if simple_text(term) is None else parse_moment(XSD.dateTime, term.text)
    if not isinstance(value, Moment) or value.datatype not in (XSD.dateTime, XSD.date):
        return None
    return Literal(str(value._replace(datatype=XSD.dateTime)), XSD.dateTime)


FUNCTIONS: Mapping[Op, Callable[..., Term | None]] = {
    **{op: partial(_comparison, op) for op in COMPARISONS},
    Op.IS_BLANK: lambda term: boolean(isinstance(term, BlankNode)),
    Op.IS_IRI: lambda term: boolean(isinstance(term, Iri)),
    Op.IS_LITERAL: lambda term: boolean(isinstance(term, Literal)),
    Op.IS_NUMERIC: lambda term: boolean(number_of(term) is not None),
    Op.STR: _str,
    Op.LANG: _lang,
    Op.DATATYPE: _datatype,
    Op.LANGMATCHES: _lang_matches,
    Op.CONTAINS: partial(_substring_test, operator.contains),
    Op.STRSTARTS: partial(_substring_test, str.startswith),
    Op.STRENDS: partial(_substring_test, str.endswith),
    Op.LCASE: partial(_recased, str.lower),
    Op.UCASE: partial(_recased, str.upper),
    Op.CONCAT: _concat,
    Op.SUBSTR: _substr,
    Op.MD5: _md5,
    Op.PLUS: _arithmetic(operator.add, _EXACT.add),
    Op.TIMES: _arithmetic(operator.mul, _EXACT.multiply),
    Op.AS_INTEGER: _as_integer,
    Op.AS_TIME: _as_time,
}
