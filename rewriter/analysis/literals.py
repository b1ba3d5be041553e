"""Checks that literals are well formed. A store would just find nothing for those that are not."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

import pyoxigraph

from rewriter.algebra.tree import Query
from rewriter.analysis.backtracking import may_backtrack_badly
from rewriter.analysis.limits import REGEX_CHARACTERS
from schemas.accents import match_either_form
from schemas.checkpoints import checkpoint
from schemas.errors import Code, Position, Problem
from schemas.instants import parse_instant
from schemas.terms import FALSE, TRUE, XSD, Literal
from schemas.values import ValueKind

# Python warns about odd regular expressions, and a client's patterns must not fill the log.
warnings.filterwarnings("ignore", module=r"rewriter\.analysis\.(literals|backtracking)")

_NUMBER = r"[+-]?(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,2})?"


def _malformed(literal: Literal, what: str, hint: str) -> Problem:
    return Problem(Code.INVALID_LITERAL, f'"{literal.text}" is not {what}.', hint)


@contextmanager
def locate_errors(query: Query, literal: Literal) -> Iterator[None]:
    """Add the literal's position in the query to any `Problem` raised in this block."""
    try:
        yield
    except Problem as problem:
        at = query.mention(literal).at
        raise Problem(problem.code, problem.cause, problem.hint, at) from None


def canonical(literal: Literal, kind: ValueKind) -> Literal:
    """Normalise a number, boolean or time to the spelling and datatype that all stores compare."""
    text = literal.text.strip()
    match kind:
        case ValueKind.INTEGER:
            if not re.fullmatch(r"[+-]?[0-9]{1,40}", text) or abs(int(text)) >= 2**63:
                raise _malformed(literal, "a 64-bit integer", "Write digits, such as 42.")
            return Literal(str(int(text)), XSD.integer)
        case ValueKind.DECIMAL:
            written = f"{Decimal(text):f}" if re.fullmatch(_NUMBER, text) else ""
            whole, _, fraction = written.partition(".")
            if not whole or len(whole.lstrip("-")) > 20 or len(fraction.rstrip("0")) > 18:
                hint = "Write up to 20 digits, a point and up to 18 more, such as 2.5."
                raise _malformed(literal, "a decimal number", hint)
            return Literal(f"{whole}.{fraction.rstrip('0') or 0}", XSD.decimal)
        case ValueKind.BOOLEAN:
            if text not in ("true", "false", "1", "0"):
                raise _malformed(literal, "a boolean", "Write true or false.")
            return TRUE if text in ("true", "1") else FALSE
        case ValueKind.TIME:
            if (instant := parse_instant(text)) is None:
                raise _malformed(literal, "a time stamp", "Write it like 2019-08-30T10:45:26Z.")
            return Literal(str(instant), XSD.dateTime)
    return Literal(literal.text)


def interval_ends(literal: Literal) -> tuple[Literal, Literal]:
    match = re.fullmatch(rf"\s*({_NUMBER})\s*-\s*({_NUMBER})\s*", literal.text)
    if not match:
        raise _malformed(literal, "an interval", 'Write start and end, such as "1.5 - 10".')
    start, end = (canonical(Literal(part), ValueKind.DECIMAL) for part in match.groups())
    return start, end


def check_regex(pattern: str, flags: str, at: Position | None, written_before: int = 0) -> None:
    """Refuse a pattern that is too costly, or that Oxigraph, the strictest store, cannot run."""
    if not set(flags) <= set("smix"):
        cause = f'"{flags}" are not flags of a regular expression.'
        raise Problem(Code.INVALID_LITERAL, cause, "The flags are i, m, s and x.", at)
    if written_before + len(pattern) > REGEX_CHARACTERS:
        cause = f"The regular expressions have over {REGEX_CHARACTERS} characters in all."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "For a list of texts, use IN.", at)
    checkpoint(ahead=1)  # Even a short pattern can take that long to compile.
    as_sent = match_either_form(pattern)
    if not _compiles(as_sent, flags):
        cause = f'"{pattern}" is not a usable regular expression: {_regex_error(pattern)}.'
        hint = "To match a character such as ( or * itself, write \\\\ before it."
        raise Problem(Code.INVALID_LITERAL, cause, hint, at)
    if may_backtrack_badly(as_sent, flags):
        cause = f'"{pattern}" can match a text in too many ways, which a store might try in turn.'
        hint = "Do not repeat a repeat, as (a+)+ does, and have at most four of .* before the end."
        raise Problem(Code.LIMIT_EXCEEDED, cause, hint, at)


def _compiles(pattern: str, flags: str) -> bool:
    """Try a pattern in Oxigraph. Returning frees the solutions on their own thread, as required."""
    test = f'SELECT (REGEX("", {pyoxigraph.Literal(pattern)}, "{flags}") AS ?result) {{}}'
    solutions = pyoxigraph.Store().query(test)
    assert isinstance(solutions, pyoxigraph.QuerySolutions)
    return next(solutions)["result"] is not None


def _regex_error(pattern: str) -> str:
    """Explain why a pattern is invalid, using Python's engine since Oxigraph gives no reason."""
    try:
        re.compile(re.sub(r"\\[pP]\{\w{1,2}\}", "a", pattern))
    except (re.error, OverflowError, RecursionError) as fault:
        return str(fault)
    return "it looks around, refers back, repeats too often or has an unescaped {"
