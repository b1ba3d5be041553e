"""An operator's SPARQL, with the leniencies of Blazegraph spelt out, and slots that stay terms."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pyoxigraph as ox

from gateway.http.forms import wrong_parameter
from rewriter.syntax.tokens import IRI_PATTERN, STRING_PATTERN
from schemas.errors import Code, Problem
from schemas.prefixes import CUSTOMARY

_SLOT = re.compile(r"\[\[(\w+)\]\]")
_TOKEN = re.compile(
    rf"{STRING_PATTERN}|{IRI_PATTERN}|#[^\n]*|\s+"
    r"|(?:[\w?$:@%-]|\\.|\[\[\w+\]\]|\.(?=[\w\[]))+|[<>!]=|&&|\|\||\^\^|.",
    re.DOTALL,
)
_PREDECLARED = {p: CUSTOMARY[p] for p in ("rdf", "rdfs", "owl", "xsd", "dc", "foaf", "skos")}
_WRITES = {"INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"}
# A number, or a word that could end a prefixed name. Nothing that could start another term.
_BARE = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?|\w+(-\w+)*(\.[0-9]\w*)*")
_ESCAPES = str.maketrans({c: f"\\{e}" for c, e in zip("\\\"'\n\r\t", "\\\"'nrt", strict=True)})


class Unsupported(Exception):
    """Names the feature."""


@dataclass(frozen=True)
class OperatorQuery:
    tokens: tuple[str, ...]
    is_standard: bool
    """Its store has no extensions, so we can tell what is a syntax error."""

    @classmethod
    def read(cls, text: str, store: str) -> "OperatorQuery":
        if re.search(r"^\s*@@", text, re.MULTILINE):
            raise Unsupported("@@ steps")
        tokens = [" " if t.isspace() or t[0] == "#" else t for t in _TOKEN.findall(text)]
        words = [token.upper() for token in tokens]
        form = next(
            (w for w in words if w in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE", *_WRITES)), ""
        )
        if form != "SELECT":
            raise Unsupported("writes" if form in _WRITES else "a query that is not a SELECT")
        if "SERVICE" in words:
            raise Unsupported("SERVICE")
        if store != "blazegraph":
            tokens = list(_with_lenient_concatenation(_without_hints(tokens)))
            if any(
                re.fullmatch(r"bds:\w+|<http://www.bigdata.com/rdf/\w+#\w+>", t) for t in tokens
            ):
                raise Unsupported("Blazegraph's text search")
        declared = set(re.findall(r"(?i)\bPREFIX +([\w.-]*):", "".join(tokens)))
        missing = (f"PREFIX {p}: <{iri}> " for p, iri in _PREDECLARED.items() if p not in declared)
        return cls((*missing, *tokens), store == "embedded")

    @property
    def slots(self) -> set[str]:
        return {name for token in self.tokens for name in _SLOT.findall(token)}

    def filled(self, values: Mapping[str, str]) -> str:
        text = "".join(_filled(token, values) if "[[" in token else token for token in self.tokens)
        if self.is_standard and self._bare_slots and _syntax_fault(text):
            name = self._bare_slots[0]
            raise wrong_parameter(name, values[name], "what the query needs there")
        return text

    def check_syntax(self) -> None:
        """What a slot outside any term stands for, only its value can tell."""
        trial = "".join(_SLOT.sub("1", token) for token in self.tokens)
        if self.is_standard and not self._bare_slots and (fault := _syntax_fault(trial)):
            hint = "A line such as `#note text` ends a query."
            raise Problem(Code.BAD_CONFIG, f"Its query is not SPARQL 1.1: {fault}", hint)

    @property
    def _bare_slots(self) -> list[str]:
        return [slot[1] for token in self.tokens if (slot := _SLOT.fullmatch(token))]


def _syntax_fault(query: str) -> str | None:
    try:
        ox.Store().query(query, base_iri="urn:example:/")
    except SyntaxError as error:
        return str(error).splitlines()[0]
    return None


def _filled(token: str, values: Mapping[str, str]) -> str:
    if token[0] in "\"'":
        return _SLOT.sub(lambda slot: _escaped(values[slot[1]]), token)
    filled = _SLOT.sub(lambda slot: values[slot[1]], token)
    for name in _SLOT.findall(token):
        if token[0] == "<":
            try:
                ox.NamedNode(filled[1:-1])
            except ValueError as reason:
                raise wrong_parameter(name, values[name], "fit for an IRI", f"{reason}.") from None
        elif not _BARE.fullmatch(values[name]):
            raise wrong_parameter(name, values[name], "a number or a single word")
    return filled


def _escaped(text: str) -> str:
    """Some parsers replace \\u escapes before all else, even after an escaped backslash."""
    return re.sub(r"(?<=\\)[uU]", lambda u: f"\\u{ord(u[0]):04X}", text.translate(_ESCAPES))


def _without_hints(tokens: list[str]) -> list[str]:
    """To any other store, a query hint is a statement that never matches."""
    kept, is_in_hint = [], False
    for token in tokens:
        is_in_hint = (is_in_hint and token != "}") or bool(re.fullmatch(r"hint:[A-Z]\w+", token))
        kept += [] if is_in_hint else [token]
        is_in_hint = is_in_hint and token != "."
    return kept


def _with_lenient_concatenation(tokens: list[str]) -> Iterator[str]:
    """Blazegraph's GROUP_CONCAT takes any term and skips unbound ones, where SPARQL's fails.

    So each value brings its own separator, an unbound one nothing, and the first is cut off.
    """
    rest = iter(tokens)
    for token in rest:
        if token.upper() != "GROUP_CONCAT":
            yield token
            continue
        inside = _bracketed(rest)
        distinct = [inside.pop(0)] if inside[:1] and inside[0].upper() == "DISTINCT" else []
        has_separator = [t.upper() for t in inside[-4:-1]] == [";", "SEPARATOR", "="]
        value, separator = (inside[:-4], inside[-1]) if has_separator else (inside, '" "')
        parts = ["SUBSTR(GROUP_CONCAT(", *distinct, "COALESCE(CONCAT(", separator, ", STR(", *value]
        parts += [')), ""); SEPARATOR=""), STRLEN(', separator, ") + 1)"]
        yield from (spaced for part in parts for spaced in (part, " "))


def _bracketed(tokens: Iterator[str]) -> list[str]:
    """What stands in the next pair of brackets, without spaces."""
    inside, depth = [], 0
    for token in (token for token in tokens if token != " "):
        inside.append(token)
        depth += (token == "(") - (token == ")")
        if depth == 0:
            break
    return inside[1:-1]
