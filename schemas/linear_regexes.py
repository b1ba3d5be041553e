"""Regular expressions that run in linear time, whatever a caller sends as pattern or as text."""

import re
from collections.abc import Callable
from typing import cast

import re2

from schemas.accents import composed
from schemas.regex_syntax import regex_tokens

# RE2 limits these classes to ASCII, so they are spelt out to match as in Python.
_AS_IN_PYTHON = {r"\d": r"\p{Nd}", r"\w": r"\pL\pN_", r"\s": r"\t-\r\x1c-\x1f\x85\pZ"}
_DIFFERS_IN_RE2 = re.compile(r"\\[bBDSW]|\{,|\[:")


def searcher(pattern: str) -> Callable[[str], bool]:
    """Compile a search that ignores case and Unicode normal form. Raise ValueError if invalid."""
    options = re2.Options()
    options.case_sensitive = options.log_errors = False
    try:
        compiled = re2.compile(composed(pattern), options)
    except re2.error as error:
        (reason,) = error.args
        raise ValueError(reason.decode() if isinstance(reason, bytes) else reason) from None
    return lambda text: compiled.search(composed(text)) is not None


def to_re2(pattern: re.Pattern[str]) -> re.Pattern[str] | None:
    """Translate a Python pattern to RE2 for full matches, or return None if RE2 lacks a feature."""

    def respelt(piece: str) -> str:
        if piece[0] == "[":
            return re.sub(r"\\.", lambda escape: _AS_IN_PYTHON.get(escape[0], escape[0]), piece)
        if members := _AS_IN_PYTHON.get(piece.lower()):
            return f"[{'^' * piece.isupper()}{members}]"
        return piece

    written = "".join(map(respelt, regex_tokens(pattern.pattern)))
    options = re2.Options()
    options.log_errors, options.dot_nl = False, bool(pattern.flags & re.DOTALL)
    try:
        compiled = cast(re.Pattern[str], re2.compile(written, options))
    except re2.error:
        return None
    return None if _DIFFERS_IN_RE2.search(written) else compiled
