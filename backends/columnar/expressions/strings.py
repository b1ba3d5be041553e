"""SPARQL's functions on strings. None is an error."""

import hashlib
import math
import operator
from collections.abc import Callable, Mapping
from functools import partial
from urllib.parse import quote

from backends.columnar.expressions.numerics import rounded_double
from backends.columnar.expressions.values import (
    Function,
    boolean,
    is_string,
    number_of,
    simple_text,
)
from rewriter.algebra.tree import Op
from schemas.terms import FALSE, TRUE, Literal, Term, integer

_PERCENT_ENCODED = [quote(bytes([byte]), safe="") for byte in range(256)]
_HASHES = (Op.MD5, Op.SHA1, Op.SHA256, Op.SHA384, Op.SHA512)


def _of_string(function: Function) -> Function:
    """Make a function fail unless its first argument is a string, with or without a language."""

    def checked(term: Term, *others: Term) -> Term | None:
        return function(term, *others) if type(term) is Literal and is_string(term) else None

    return checked


def _of_compatible(function: Callable[[Literal, str], Term]) -> Function:
    """Make a function of two strings. The second has no language, or that of the first."""

    def checked(whole: Term, part: Term) -> Term | None:
        if type(whole) is not Literal or type(part) is not Literal:
            return None
        if not is_string(whole) or not is_string(part) or part.language not in ("", whole.language):
            return None
        return function(whole, part.text)

    return checked


def _substring_test(test: Callable[[str, str], bool]) -> Function:
    return _of_compatible(lambda whole, part: TRUE if test(whole.text, part) else FALSE)


def _with_text(string: Literal, text: str) -> Literal:
    return Literal(text, string.datatype, string.language)


def _before(whole: Literal, part: str) -> Literal:
    at = whole.text.find(part)
    return Literal("") if at < 0 else _with_text(whole, whole.text[:at])


def _after(whole: Literal, part: str) -> Literal:
    at = whole.text.find(part)
    return Literal("") if at < 0 else _with_text(whole, whole.text[at + len(part) :])


def _concat(*terms: Term) -> Term | None:
    strings = [term for term in terms if isinstance(term, Literal) and is_string(term)]
    if len(strings) < len(terms):
        return None
    text = "".join([string.text for string in strings])
    if len({string.language for string in strings}) == 1:
        return _with_text(strings[0], text)
    return Literal(text)


def _substr(string: Literal, start: Term, length: Term | None = None) -> Term | None:
    """Count from 1. As in XPath, a position that is no integer is rounded."""
    first, count = _position(start), 0 if length is None else _position(length)
    if first is None or count is None:
        return None
    end = math.inf if length is None else first + count
    first, end = max(first, 1), min(end, len(string.text) + 1)
    return _with_text(string, string.text[int(first) - 1 : int(end) - 1] if first < end else "")


def _position(term: Term) -> float | None:
    number = number_of(term)
    return number if number is None or type(number) is int else rounded_double(float(number))


def _encoded_for_uri(string: Literal) -> Term:
    encoded = string.text.encode(errors="surrogatepass")
    return Literal(encoded.decode("latin-1").translate(_PERCENT_ENCODED))


def _lang_matches(tag: Term, language_range: Term) -> Term | None:
    language, sought = simple_text(tag), simple_text(language_range)
    if language is None or sought is None:
        return None
    if sought == "*":
        return boolean(language != "")
    return boolean(f"{language.lower()}-".startswith(f"{sought.lower()}-"))


def _hash(name: str, term: Term) -> Term | None:
    if (text := simple_text(term)) is None:
        return None
    digest = hashlib.new(name, text.encode(errors="surrogatepass"), usedforsecurity=False)
    return Literal(digest.hexdigest())


STRING_FUNCTIONS: Mapping[Op, Function] = {
    Op.STRLEN: _of_string(lambda string: integer(len(string.text))),
    Op.SUBSTR: _of_string(_substr),
    Op.LCASE: _of_string(lambda string: _with_text(string, string.text.lower())),
    Op.UCASE: _of_string(lambda string: _with_text(string, string.text.upper())),
    Op.ENCODE_FOR_URI: _of_string(_encoded_for_uri),
    Op.CONTAINS: _substring_test(operator.contains),
    Op.STRSTARTS: _substring_test(str.startswith),
    Op.STRENDS: _substring_test(str.endswith),
    Op.STRBEFORE: _of_compatible(_before),
    Op.STRAFTER: _of_compatible(_after),
    Op.CONCAT: _concat,
    Op.LANGMATCHES: _lang_matches,
    **{op: partial(_hash, op.name.lower()) for op in _HASHES},
}
