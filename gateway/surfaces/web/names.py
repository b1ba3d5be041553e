"""Short names for classes and properties, in URLs and in written queries."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from gateway.runtime.service import Service
from rewriter.layouts.plain import PlainLayout
from schemas.errors import Code, Problem
from schemas.knora.names import KB, STANDOFF, ontology_name, read_external
from schemas.prefixes import expanded
from schemas.terms import STANDARD_PREFIXES, Iri

_PLAIN_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_WORDS = re.compile(r"[A-Z]{2,}(?![a-z])|[^\W_][^\W_A-Z]*")


@dataclass(frozen=True)
class Names:
    """Knora's IRIs are the internal ones here, so a short name suits either schema."""

    namespaces: Mapping[str, str]
    is_plain: bool

    def split(self, iri: Iri) -> tuple[str, str] | None:
        for prefix, namespace in self.namespaces.items():
            if iri.startswith(namespace) and _PLAIN_WORD.fullmatch(local := iri[len(namespace) :]):
                return prefix, local
        return None

    def short(self, iri: Iri) -> str:
        if parts := self.split(iri):
            return ":".join(parts)
        with suppress(ValueError):
            if expanded(iri, self.namespaces) == iri:
                return iri
        return f"<{iri}>"

    def iri(self, name: str) -> Iri:
        try:
            return self.internal(expanded(name, self.namespaces))
        except ValueError as reason:
            raise Problem(Code.BAD_REQUEST, f'"{name}" is not a name: {reason}.') from None

    def internal(self, iri: Iri) -> Iri:
        external = None if self.is_plain else read_external(iri)
        return external.internal if external else iri


def names(service: Service) -> Names:
    if isinstance(service.engine.layout, PlainLayout):
        return Names(service.engine.prefixes, is_plain=True)
    namespaces = STANDARD_PREFIXES | {"knora-api": str(KB), "standoff": str(STANDOFF)}
    for ontology in service.repository.project_ontologies:
        prefix = name if _PLAIN_WORD.fullmatch(name := ontology_name(ontology)) else "project"
        while prefix in namespaces or prefix == "simple":
            prefix += "_"
        namespaces[prefix] = f"{ontology}#"
    return Names(namespaces, is_plain=False)


def words_in(iri: Iri) -> list[str]:
    """`hasIAFIdentifier` has IAF and identifier."""
    words = [w if w.isupper() and w[1:] else w.lower() for w in _WORDS.findall(iri.local_name)]
    return words[1:] if words[1:] and words[0] == "has" else words


def in_words(iri: Iri) -> str:
    """For a class or a property that has no label."""
    return capitalised(" ".join(words_in(iri))) or iri


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:] if text[1:2].islower() else text
