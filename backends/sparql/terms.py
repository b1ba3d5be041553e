"""Writes terms and property paths as SPARQL, and notes the prefixes that they need."""

import re
from functools import lru_cache

from rewriter.algebra.paths import (
    AlternativePath,
    InversePath,
    NegatedSet,
    Path,
    RepeatedPath,
    SequencePath,
)
from rewriter.algebra.tree import HierarchyClosure, PropertyPath, Term, TransitivePath, Variable
from schemas.terms import STANDARD_PREFIXES, STRING_ESCAPES, XSD, Iri, Literal

_NOT_IN_IRIS = re.compile(r'[<>"{}|^`\\\x00-\x20]')
_ABBREVIABLE = re.compile(r"(.*/([A-Za-z][\w-]*)#)([A-Za-z]\w*)", re.ASCII)
_BARE_LITERALS = {XSD.integer: re.compile(r"-?[0-9]+"), XSD.boolean: re.compile("true|false")}
_STANDARD = {namespace: prefix for prefix, namespace in STANDARD_PREFIXES.items()}


class MalformedIri(ValueError):
    """An IRI that SPARQL cannot express. It can only come from a store, never from a query."""


def is_writable(iri: Iri) -> bool:
    return not _NOT_IN_IRIS.search(iri)


@lru_cache(maxsize=4096)
def _split(iri: Iri) -> tuple[str, str, str] | None:
    """Split an IRI into prefix, namespace and local name, if it can be abbreviated."""
    if not is_writable(iri):
        raise MalformedIri(f"not an IRI: {iri!r}")
    namespace, _, local = iri.partition("#")
    if (prefix := _STANDARD.get(namespace + "#")) and local.isascii() and local.isalpha():
        return prefix, namespace + "#", local
    match = _ABBREVIABLE.fullmatch(iri)
    return (match[2], match[1], match[3]) if match else None


def quoted(text: str) -> str:
    # Some parsers replace \u escapes before all else, even after an escaped backslash.
    escaped = text.translate(STRING_ESCAPES)
    escaped = escaped.replace("\\\\u", "\\\\\\u0075").replace("\\\\U", "\\\\\\u0055")
    return f'"{escaped}"'


def column_name(variable: Variable) -> str:
    """Return an ASCII name for a variable, since stores differ in the letters that they allow."""
    return variable.name if variable.name.isascii() else f"_{variable.name.encode().hex()}"


class TermRenderer:
    def __init__(self) -> None:
        self.prefixes: dict[str, str] = {}

    def declared(self, body: str) -> str:
        """Prepend the PREFIX declarations that this renderer has used so far."""
        declarations = (f"PREFIX {name}: <{iri}>\n" for name, iri in sorted(self.prefixes.items()))
        return "".join(declarations) + body

    def term(self, term: Term) -> str:
        match term:
            case Variable():
                return "?" + column_name(term)
            case Iri():
                return self.iri(term)
            case Literal():
                return self.literal(term)
            case TransitivePath(path, may_skip):
                return self.path(RepeatedPath(path, may_skip, may_repeat=True))
            case HierarchyClosure() | PropertyPath():
                raise ValueError(f"{term} was not expanded")

    def path(self, path: Path) -> str:
        def nested(inner: Path) -> str:
            return self.iri(inner) if isinstance(inner, Iri) else f"({self.path(inner)})"

        match path:
            case Iri():
                return self.iri(path)
            case InversePath(inner):
                return f"^{nested(inner)}"
            case SequencePath(parts):
                return "/".join(map(nested, parts))
            case AlternativePath(parts):
                return "|".join(map(nested, parts))
            case RepeatedPath(inner, may_skip, may_repeat):
                return nested(inner) + ("?" if not may_repeat else "*" if may_skip else "+")
            case NegatedSet(excluded):
                return f"!({'|'.join(map(self.iri, excluded))})"

    def iri(self, iri: Iri) -> str:
        if parts := _split(iri):
            prefix, namespace, local = parts
            if self.prefixes.setdefault(prefix, namespace) == namespace:
                return f"{prefix}:{local}"
        return f"<{iri}>"

    def literal(self, literal: Literal) -> str:
        text, datatype, language = literal
        if language:
            return f"{quoted(text)}@{language}"
        if datatype == XSD.string:
            return quoted(text)
        if datatype in _BARE_LITERALS and _BARE_LITERALS[datatype].fullmatch(text):
            return text
        return f"{quoted(text)}^^{self.iri(datatype)}"
