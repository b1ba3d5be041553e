"""Prepares a RAMOSE query: emulates Blazegraph's extensions, and fills placeholders safely."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, dropwhile

import pyoxigraph as ox

from gateway.http.forms import wrong_parameter
from rewriter.algebra.sparql import SparqlQuery
from rewriter.analysis.limits import REGEX_CHARACTERS
from rewriter.syntax.tokens import IRI_PATTERN, STRING_PATTERN
from rewriter.templates.imported import extension_in, parse_imported, unknown_function
from schemas.decoding import lookalike_in
from schemas.errors import Code, Problem
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import STRING_ESCAPES

_PLACEHOLDER = re.compile(r"\[\[(\w+)\]\]")
_TOKEN = re.compile(
    rf"{STRING_PATTERN}|{IRI_PATTERN}|#[^\n]*|\s+"
    r"|(?:[\w?$:@%-]|\\.|\[\[\w+\]\]|\.(?=[\w\[]))+|[<>!]=|&&|\|\||\^\^|.",
    re.DOTALL,
)
_PREDECLARED = {p: COMMON_PREFIXES[p] for p in ("rdf", "rdfs", "owl", "xsd", "dc", "foaf", "skos")}
_HINT = re.compile(r"hint:\w+|<http://www.bigdata.com/queryHints#\w+>")
_TEXT_SEARCH = re.compile(r"bds:\w+|<http://www.bigdata.com/rdf/\w+#\w+>")
_MAX_NESTING = 100  # A few thousand levels would overflow a parser's stack.
_READS = {"SELECT", "ASK", "CONSTRUCT", "DESCRIBE"}
_WRITES = {"INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"}
# A number, or a word that could end a prefixed name, but nothing that could start another term.
_BARE = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?|\w+(-\w+)*(\.[0-9]\w*)*")
_ESCAPES = STRING_ESCAPES | {ord("'"): "\\'"}


class UnsupportedFeature(Exception):
    """Raised for a feature that the gateway does not serve, with that feature as its message."""


@dataclass(frozen=True)
class RamoseQuery:
    tokens: tuple[str, ...]
    is_standard: bool
    """Whether it is for the embedded store, so that it is parsed here."""

    @classmethod
    def read(cls, text: str, store: str) -> "RamoseQuery":
        if re.search(r"^\s*@@", text, re.MULTILINE):
            raise UnsupportedFeature("@@ steps")
        tokens = [" " if t.isspace() or t[0] == "#" else t for t in _TOKEN.findall(text)]
        steps = ((token in "({[") - (token in ")}]") for token in tokens)
        if max(accumulate(steps), default=0) > _MAX_NESTING:
            cause = f"The brackets of its query nest more than {_MAX_NESTING} deep."
            raise Problem(Code.BAD_CONFIG, cause)
        words = [token.upper() for token in tokens]
        form = next((word for word in words if word in _READS | _WRITES), "")
        if form != "SELECT":
            feature = "writes" if form in _WRITES else "a query that is not a SELECT"
            raise UnsupportedFeature(feature)
        # A statement's closing dot needs no space after it.
        if any(re.fullmatch(r"(?:[^:\"'<]*\.)?SERVICE", word) for word in words):
            raise UnsupportedFeature("SERVICE")
        if store != "blazegraph":
            tokens = list(_with_lenient_concatenation(_without_hints(tokens)))
            if any(map(_TEXT_SEARCH.fullmatch, tokens)):
                raise UnsupportedFeature("Blazegraph's text search")
        declared = set(re.findall(r"(?i)\bPREFIX +([\w.-]*):", "".join(tokens)))
        missing = (f"PREFIX {p}: <{iri}> " for p, iri in _PREDECLARED.items() if p not in declared)
        return cls((*missing, *tokens), store == "embedded")

    @property
    def slots(self) -> set[str]:
        return {name for token in self.tokens for name in _PLACEHOLDER.findall(token)}

    def filled(self, values: Mapping[str, str]) -> str:
        return "".join(_filled(token, values) if "[[" in token else token for token in self.tokens)

    def parsed(self, values: Mapping[str, str]) -> SparqlQuery:
        """Fill and parse the query. Start-up has checked all of it that no value can change."""
        text = self.filled(values)
        try:
            # A caller may add as much to its regular expressions as a query of their own may have.
            return _parsed(text, self._own_regex_size + REGEX_CHARACTERS)
        except (Problem, UnsupportedFeature) as fault:
            if isinstance(fault, Problem) and fault.code is Code.LIMIT_EXCEEDED:
                raise Problem(fault.code, fault.cause, "Send shorter parameters.") from None
            name = min(self._bare_slots[:1] or self.slots)
            raise wrong_parameter(name, values[name], "what the query needs there") from None

    def check_syntax(self) -> None:
        """Check the syntax, unless a placeholder outside quotes and <> leaves it open."""
        if not self.is_standard:
            return
        trial = "".join(
            _PLACEHOLDER.sub("1", re.sub(r"^<\[\[", "<urn:[[", token)) for token in self.tokens
        )
        if keyword := extension_in(trial):
            raise UnsupportedFeature(f"what the embedded store lacks ({keyword})")
        try:
            _parsed(trial, len(trial))
        except Problem as fault:
            if self._bare_slots:
                return
            hint = lookalike_in("".join(t for t in self.tokens if t[0] not in "\"'<"))
            hint = hint or "A line such as `#note text` ends a query, and IRIs must be absolute."
            cause = f"Its query is not SPARQL 1.1: {fault.cause}"
            raise Problem(Code.BAD_CONFIG, cause, hint) from None

    @property
    def _own_regex_size(self) -> int:
        """No more than its strings can be regular expressions."""
        return sum(len(token) for token in self.tokens if token[0] in "\"'")

    @property
    def _bare_slots(self) -> list[str]:
        return [name for t in self.tokens if t[0] not in "\"'<" for name in _PLACEHOLDER.findall(t)]


def _parsed(text: str, regex_characters: int) -> SparqlQuery:
    query = parse_imported(text, regex_characters)
    if function := unknown_function(query):
        raise UnsupportedFeature(f"what the embedded store lacks (the function {function})")
    return query


def _filled(token: str, values: Mapping[str, str]) -> str:
    if token[0] in "\"'":
        return _PLACEHOLDER.sub(lambda slot: _escaped(values[slot[1]]), token)
    filled = _PLACEHOLDER.sub(lambda slot: values[slot[1]], token)
    for name in _PLACEHOLDER.findall(token):
        if token[0] == "<":
            try:
                ox.NamedNode(filled[1:-1])
            except ValueError as reason:
                raise wrong_parameter(name, values[name], "fit for an IRI", f"{reason}.") from None
        elif not _BARE.fullmatch(values[name]):
            raise wrong_parameter(name, values[name], "a number or a single word")
    return filled


def _escaped(text: str) -> str:
    """Escape a string, also for parsers that expand \\u first, even after an escaped backslash."""
    return re.sub(r"(?<=\\)[uU]", lambda u: f"\\u{ord(u[0]):04X}", text.translate(_ESCAPES))


def _without_hints(tokens: list[str]) -> list[str]:
    """Remove Blazegraph's query hints, which other stores take for patterns that never match."""
    lexemes, dropped = [place for place, token in enumerate(tokens) if token != " "], set[int]()

    def at(number: int) -> str:
        return tokens[lexemes[number]] if number < len(lexemes) else ""

    hints = {n for n in range(len(lexemes)) if _HINT.fullmatch(at(n))}
    for start in (n for n in hints if n + 1 in hints):
        end = start + 3
        while at(end) == "^^" or (at(end) == ";" and end + 1 in hints):
            end += 2 if at(end) == "^^" else 3
        dropped.update(lexemes[start : end + (at(end) == ".")])
    return [token for place, token in enumerate(tokens) if place not in dropped]


def _with_lenient_concatenation(tokens: list[str]) -> Iterator[str]:
    """Rewrite GROUP_CONCAT to accept any term and skip unbound values, as Blazegraph's does.

    Each bound value is prefixed with the separator, and the first separator is then cut off.
    """
    rest = iter(tokens)
    for token in rest:
        if token.upper() != "GROUP_CONCAT":
            yield token
            continue
        inside = _bracketed(rest)
        lexemes = [(place, each.upper()) for place, each in enumerate(inside) if each != " "]
        start = lexemes[0][0] + 1 if lexemes and lexemes[0][1] == "DISTINCT" else 0
        has_separator = [word for _, word in lexemes[-4:-1]] == [";", "SEPARATOR", "="]
        end = lexemes[-4][0] if has_separator else None
        separator = inside[lexemes[-1][0]] if has_separator else '" "'
        yield from ("SUBSTR(GROUP_CONCAT(", *inside[:start])
        yield from (" COALESCE(CONCAT(", separator, ", STR(", *inside[start:end], ')), "")')
        yield from ('; SEPARATOR=""), STRLEN(', separator, ") + 1)")


def _bracketed(tokens: Iterator[str]) -> list[str]:
    """Consume the next pair of parentheses, and return the tokens inside."""
    inside, depth = [], 0
    for token in dropwhile(str.isspace, tokens):
        inside.append(token)
        depth += (token == "(") - (token == ")")
        if depth == 0:
            break
    return inside[1:-1]
