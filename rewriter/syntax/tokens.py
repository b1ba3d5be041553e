"""Splits a query into SPARQL's tokens, one at a time, and words the syntax errors."""

import re
import unicodedata
from collections.abc import Mapping

from rewriter.analysis.limits import QueryLimits, exceeded
from rewriter.syntax.source import QuerySource
from schemas.errors import Code, Position, Problem, nearest

IRI_PATTERN = r'<[^<>"{}|^`\\\x00-\x20]*+>'
STRING_PATTERN = "|".join(
    [
        r'"""(?:"{0,2}(?:[^"\\]|\\.))*+"""',
        r"'''(?:'{0,2}(?:[^'\\]|\\.))*+'''",
        r'"(?:[^"\\\n\r]++|\\.)*+"',
        r"'(?:[^'\\\n\r]++|\\.)*+'",
    ]
)
_NAME_START = (
    r"A-Za-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d"
    r"\u2070-\u218f\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_MARKS = r"\u00b7\u0300-\u036f\u203f\u2040"
_FIRST, _LETTER, _WORD = rf"{_NAME_START}_0-9", rf"{_NAME_START}_0-9{_MARKS}", rf"\w{_MARKS}"
_LOCAL_ESCAPE = r"%[0-9A-Fa-f]{2}|\\[_~.!$&'()*+,;=/?#@%-]"
_EXPONENT = r"[eE][+-]?[0-9]++"
_NUMBER = rf"(?:[0-9]*+\.)?[0-9]++(?:{_EXPONENT})?"
_MAX_PREFIX_LENGTH = 1000
"""Without a bound, each word of `true-true-...` would look for a colon to the end of the text."""
_CLAUSE_WORD = (
    "(?ai:SELECT|DISTINCT|REDUCED|CONSTRUCT|ASK|FROM|NAMED|WHERE|FILTER|NOT|EXISTS|IN|UNDEF|"
    "GROUP|ORDER|BY|ASC|DESC|HAVING|LIMIT|OFFSET|VALUES|TRUE|FALSE|A)"
)
"""These need no space before one another or a number, as in `ORDERBY` and `LIMIT10`."""

# The first that matches is taken. One always does, so the parser reports any stray character.
_TERMINALS = {
    "variable": rf"[?$][{_FIRST}][{_LETTER}]*+",
    "opening": r"[({\[]",
    "closing": r"[)}\]]",
    "prefixed_name": rf"(?:[{_NAME_START}][{_LETTER}.-]{{0,{_MAX_PREFIX_LENGTH}}}+(?<!\.))?:"
    rf"(?:(?![.{_MARKS}-])(?:\.*+(?:[{_LETTER}:-]++|{_LOCAL_ESCAPE}))*+)?",
    "word": rf"{_CLAUSE_WORD}(?={_CLAUSE_WORD}{{0,4}}(?![A-Za-z_]))|[A-Za-z][A-Za-z_0-9]*+",
    "iri": IRI_PATTERN,
    "string": STRING_PATTERN,
    "number": rf"[+-]?(?:[0-9]++\.{_EXPONENT}|{_NUMBER})",
    "language": r"@[A-Za-z]++(?:-[A-Za-z0-9]++)*+",
    "blank_node": rf"_:[{_FIRST}](?:\.*+[{_LETTER}-]++)*+",
    "symbol": r"&&|\|\||\^\^|[!<>]=|\W",
    "other": r"\w",
    "end": "",
}
# Gravsearch allows any letter or digit anywhere in a name.
_GRAVSEARCH_TERMINALS = _TERMINALS | {
    "variable": rf"[?$][{_WORD}]++",
    "prefixed_name": rf"(?:[^\W\d_](?:\.*+[{_WORD}-]++)*+)?:"
    rf"(?:\.*+(?:[{_WORD}:-]++|{_LOCAL_ESCAPE}))*+",
    "word": r"[A-Za-z][A-Za-z_0-9]*+(?![\w:-])",
    "number": rf"[+-]?{_NUMBER}",
    "blank_node": rf"_:[{_WORD}-]++",
}


def _token_pattern(terminals: Mapping[str, str], space: str) -> re.Pattern[str]:
    any_terminal = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in terminals.items())
    return re.compile(rf"{space}*+(?:#[^\n\r]*+{space}*+)*+(?:{any_terminal})", re.DOTALL)


SPARQL_TOKEN = _token_pattern(_TERMINALS, r"[ \t\r\n]")
GRAVSEARCH_TOKEN = _token_pattern(_GRAVSEARCH_TERMINALS, r"\s")


class Scanner:
    """Holds the next token, and applies the limits on nesting and on the number of terms.

    A token's `kind` is its text for a symbol (`{`, `<=`), its text in upper case for a word
    (`FILTER`), and otherwise its name in `_TERMINALS` (`variable`, `end`).
    """

    token_pattern = SPARQL_TOKEN
    keywords = (
        "ASK BIND CONSTRUCT DESCRIBE DISTINCT EXISTS FILTER GRAPH GROUP HAVING LIMIT MINUS OFFSET "
        "OPTIONAL ORDER PREFIX SELECT UNION VALUES WHERE"
    )
    """What an error suggests for a misspelt word."""
    kind: str
    text: str
    offset: int

    def __init__(self, source: QuerySource, limits: QueryLimits) -> None:
        self.source, self.limits = source, limits
        self._end = self._previous_end = self._depth = self._terms = 0
        self.advance()

    def advance(self) -> None:
        token = self.token_pattern.match(self.source.text, self._end)
        assert token and token.lastgroup
        self._previous_end = self._end
        self.kind = kind = token.lastgroup
        self.text = text = token[kind]
        self.offset, self._end = token.span(kind)
        if kind == "symbol":
            self.kind = text
            return
        if kind == "closing":
            self.kind = text
            self._depth -= 1
            return
        if kind == "word":
            self.kind = text.upper()
        elif kind == "opening":
            self.kind = text
            self._depth += 1
            if self._depth > self.limits.nesting:
                raise exceeded("Brackets nest too deeply", "nesting", self.limits.nesting, self.at)
        self._terms += 1
        if self._terms > self.limits.terms and kind != "end":
            raise exceeded("The query has too many terms", "terms", self.limits.terms, self.at)

    def shorten(self, symbol: str) -> None:
        """Take only the start of the token, as a symbol. The rest is scanned again."""
        self.kind = self.text = symbol
        self._end = self.offset + len(symbol)

    def accept(self, kind: str) -> bool:
        """Skip the token if it is of this kind, and tell whether it was."""
        if self.kind != kind:
            return False
        self.advance()
        return True

    def expect(self, kind: str, name: str = "") -> None:
        """Skip the token, which must be of this kind. `name` is what an error says was expected."""
        if self.kind != kind:
            raise self.expected(name or (kind if kind.isupper() else f"'{kind}'"))
        self.advance()

    @property
    def at(self) -> Position:
        return self.source.position(self.offset)

    @property
    def is_word(self) -> bool:
        return self.kind.isupper()

    def unsupported(self, cause: str, hint: str) -> Problem:
        """Make the error for valid SPARQL that starts at this token and is refused."""
        return Problem(Code.UNSUPPORTED, cause, hint, self.at)

    def expected(self, what: str) -> Problem:
        """Make the syntax error for finding this token in place of `what`."""
        found, hint = self._found()
        return Problem(Code.SYNTAX_ERROR, f"Expected {what}, but found {found}.", hint, self.at)

    def _found(self) -> tuple[str, str]:
        """Name the token for an error, and guess at what went wrong."""
        query = self.source.text
        hint = "The language reference lists what a query may contain."
        if self.kind == "end":
            hint = "Is a bracket left open?" if self._previous_end else "The query is empty."
            if "\n" not in query.strip() and "#" in query[self._previous_end :]:
                hint = "A comment swallowed the rest. curl -d drops line breaks: use --data-binary."
            return "the end of the query", hint
        word = re.match(r"[\w?$:-]*", query[self.offset : self.offset + 40])
        found = word[0] if word and word[0] else self.text[0]
        if self.kind in ("number", self.text) and len(found) < len(self.text):
            found = self.text[:40]
        if found in "“”„‘’‚«»":
            hint = 'That is a typographic quote, as word processors make them. Use " instead.'
        elif self.kind in ('"', "'"):
            hint = "The string that starts here is not closed on its line."
        elif not found.isprintable():
            found = f"U+{ord(found):04X} {unicodedata.name(found, '')}".strip()
        elif (meant := nearest(found, self.keywords.split())) and meant != found.upper():
            hint = f"Did you mean {meant}?"
        return found, hint
