"""Parses Lucene's query syntax.

query   = all { ["OR" | "||"] all }
all     = signed { ("AND" | "&&") signed }
signed  = ["+" | "-" | "NOT" | "!"] (term | phrase | "(" query ")") ["~" n] ["^" n]
"""

import re
from collections import deque
from typing import NamedTuple

from rewriter.text.query import Clause, Clauses, Fuzzy, Near, Phrase, TextQuery, Wildcard
from rewriter.text.words import fold, words
from schemas.errors import Code, Problem

MAX_WORDS = 200
MAX_WORD_LENGTH = 100
MAX_NESTING = 10
MAX_WILDCARDS = 8
MAX_FUZZY_WORDS = 20
_MAX_KEYWORDS = 10

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<and>AND(?![^\s("])|&&) | (?P<or>OR(?![^\s("])|\|\|)
      | (?P<not>NOT(?![^\s("])|[-!](?=\S)) | (?P<plus>\+(?=\S))
      | (?P<open>\() | (?P<close>\))
      | "(?P<phrase>(?:[^"\\]|\\.)*)"
      | ~(?P<tilde>[0-9.]{0,6}) | \^(?P<boost>[0-9.]+)
      | (?P<range>[\[{][^\[\]{}]*\sTO\s[^\[\]{}]*[\]}])
      | (?P<term>(?:(?!&&|\|\|)[^\s()"~^\\]|\\.)+)
      | (?P<stray>\S)
    )""",
    re.VERBOSE | re.DOTALL,
)
# Phones and word processors turn the quotes around a phrase into these.
_QUOTED = re.compile(r'(?<![^\s(+!-])[“„”«»]([^“„”«»"\\]+)[“”«»]')
_HINT = r'Use words, "phrases", AND, OR, NOT, +, -, brackets, *, ? and ~. Escape these with \.'


class _Token(NamedTuple):
    kind: str
    text: str


class _Signed(NamedTuple):
    sign: str
    clause: Clause


class _Invalid(Exception):
    """The reason why a text is not a valid query."""


def parse_text_query(source: str, *, require_all: bool = False) -> TextQuery:
    """Parse a text query. With `require_all`, the default operator is AND instead of OR."""
    found = _TOKEN.finditer(_QUOTED.sub(r'"\1"', source.strip()))
    tokens = (_Token(m.lastgroup or "", m[m.lastgroup or 0]) for m in found)
    try:
        _check_size(source)
        parser = _Parser(deque(tokens), require_all)
        clause = parser.query(depth=0)
        if parser.tokens:
            raise _Invalid("it closes a bracket that it did not open")
        if clause is None:
            raise _Invalid("it has no word")
        if isinstance(clause, Clauses) and not clause.required and not clause.optional:
            raise _Invalid("it only excludes words, and needs one to look for")
    except _Invalid as reason:
        raise _problem(source, reason) from None
    return TextQuery(clause, source)


def prefix_query(typed: str) -> str:
    """Build a search-as-you-type query that needs all the words, the last one as a prefix.

    Operators in the input have no meaning and need no escaping. Wildcards keep their meaning.
    """
    *finished, last = _patterns(typed) or [""]
    if not last:
        raise _problem(typed, _Invalid("it has no word"))
    return " AND ".join([*finished, last + "*"])


def prefix_queries(typed: str) -> list[str]:
    """Build a separate prefix query for each word."""
    return [prefix_query(piece) for piece in typed.split() if words(piece)] or [prefix_query("")]


def keywords(typed: str) -> list[str]:
    """Build a prefix query for each word, refusing too many since each is a separate search."""
    if len(each := prefix_queries(typed)) > _MAX_KEYWORDS:
        cause = f"The search has over {_MAX_KEYWORDS} words."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "Leave some out.")
    return each


def _problem(source: str, reason: _Invalid) -> Problem:
    return Problem(Code.INVALID_LITERAL, f'"{source}" is not a text query: {reason}.', _HINT)


def _check_size(source: str) -> None:
    patterns = _patterns(source)
    if len(patterns) > MAX_WORDS:
        raise _Invalid(f"it has more than {MAX_WORDS} words")
    if any(len(pattern) > MAX_WORD_LENGTH for pattern in patterns):
        raise _Invalid(f"a word is longer than {MAX_WORD_LENGTH} characters")
    if any(pattern.count("*") + pattern.count("?") > MAX_WILDCARDS for pattern in patterns):
        raise _Invalid(f"a word has more than {MAX_WILDCARDS} wildcards")


def _patterns(term: str) -> list[str]:
    """Split a term into folded words, keeping its unescaped wildcards."""
    pieces = re.findall(r"\\.|[*?]|[^*?\\]+", term, re.DOTALL)
    return "".join(p if p in "*?" else fold(p.removeprefix("\\")) for p in pieces).split()


class _Parser:
    """A recursive-descent parser. A rule returns None for input without a word, such as a dash."""

    def __init__(self, tokens: deque[_Token], require_all: bool) -> None:
        self.tokens = tokens
        self.require_all = require_all
        self.fuzzy_words = 0

    def take(self, *kinds: str) -> _Token | None:
        return self.tokens.popleft() if self.tokens and self.tokens[0].kind in kinds else None

    def query(self, depth: int) -> Clause | None:
        if depth > MAX_NESTING:
            raise _Invalid(f"its brackets nest more than {MAX_NESTING} deep")
        parts: list[_Signed | None] = []
        while self.tokens and self.tokens[0].kind != "close":
            if parts:
                self.take("or")
            parts.append(self.all(depth))
        return _combine([part for part in parts if part], unsigned="")

    def all(self, depth: int) -> _Signed | None:
        parts = [self.signed(depth)]
        while self.take("and") or self.continues_conjunction():
            parts.append(self.signed(depth))
        present = [part for part in parts if part]
        if len(present) == 1:
            return present[0]
        clause = _combine(present, unsigned="plus")
        return _Signed("", clause) if clause else None

    def continues_conjunction(self) -> bool:
        return self.require_all and bool(self.tokens) and self.tokens[0].kind not in ("or", "close")

    def signed(self, depth: int) -> _Signed | None:
        sign = self.take("plus", "not")
        while sign and self.take("plus", "not"):
            pass  # A run of dashes is punctuation around a word.
        clause = self.operand(depth)
        self.take("boost")  # Hits are not ranked, so a boost changes nothing.
        return _Signed(sign.kind if sign else "", clause) if clause else None

    def operand(self, depth: int) -> Clause | None:
        if not self.tokens:
            raise _Invalid("it ends with an operator")
        kind, text = self.tokens.popleft()
        match kind:
            case "open":
                clause = self.query(depth + 1)
                if not self.take("close"):
                    raise _Invalid("a bracket is not closed")
                return clause
            case "phrase":
                return _phrase(tuple(words(text)), self.take("tilde"))
            case "term":
                patterns, tilde = _patterns(text), self.take("tilde")
                self.fuzzy_words += len(patterns) if tilde else 0
                if self.fuzzy_words > MAX_FUZZY_WORDS:  # The index builds megabytes for each.
                    raise _Invalid(f"it has more than {MAX_FUZZY_WORDS} words with ~")
                return _term(patterns, tilde)
            case "range":
                raise _Invalid("ranges are not supported")
        if text == '"':
            raise _Invalid("a quotation mark is not closed")
        raise _Invalid(f"a word is missing before {'~' if kind == 'tilde' else text}")


def _combine(parts: list[_Signed], unsigned: str) -> Clause | None:
    if not parts:
        return None
    if len(parts) == 1 and parts[0].sign != "not":
        return parts[0].clause
    return Clauses(
        *(
            tuple(part.clause for part in parts if (part.sign or unsigned) == sign)
            for sign in ("plus", "", "not")
        )
    )


def _phrase(found: tuple[str, ...], tilde: _Token | None) -> Clause | None:
    if not found:
        return None
    if tilde is None or len(found) == 1:
        return Phrase(found)
    if not tilde.text.isdigit():
        raise _Invalid("after a phrase, ~ needs a whole number of words")
    return Near(found, int(tilde.text))


def _term(patterns: list[str], tilde: _Token | None) -> Clause | None:
    """Build a term's clause. One of several words, like `Saint-Pétersbourg`, is a phrase."""
    if not patterns:
        return None
    has_wildcards = [not set(pattern).isdisjoint("*?") for pattern in patterns]
    parts: list[Clause]
    if tilde:
        if any(has_wildcards) or tilde.text not in ("", "0", "1", "2"):
            raise _Invalid("after a word without wildcards, ~ takes 0, 1 or 2 edits")
        parts = [Fuzzy(word, int(tilde.text or 2)) for word in patterns]
    elif any(has_wildcards):
        parts = [
            Wildcard(pattern) if wild else Phrase((pattern,))
            for pattern, wild in zip(patterns, has_wildcards, strict=True)
        ]
    else:
        return Phrase(tuple(patterns))
    return parts[0] if len(parts) == 1 else Clauses(required=tuple(parts))
