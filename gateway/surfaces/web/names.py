"""Short names for classes and properties, as URLs and printed queries have them."""

import re
from contextlib import suppress

from gateway.layouts.browsing import Browsing, name_words
from schemas.errors import Code, Problem
from schemas.prefixes import expanded
from schemas.terms import Iri

_LOCAL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")


class ShortNames:
    """Converts between stored IRIs and prefixed names, which suit either of Knora's schemas."""

    def __init__(self, browsing: Browsing) -> None:
        self.namespaces, self._internal = browsing.namespaces, browsing.internal

    def split(self, iri: Iri) -> tuple[str, str] | None:
        for prefix, namespace in self.namespaces.items():
            if iri.startswith(namespace) and _LOCAL_NAME.fullmatch(local := iri[len(namespace) :]):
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
            return self._internal(expanded(name, self.namespaces))
        except ValueError as reason:
            raise Problem(Code.BAD_REQUEST, f'"{name}" is not a name: {reason}.') from None


def label_from_name(iri: Iri) -> str:
    """Make a label from the local name of a class or a property."""
    return capitalised(" ".join(name_words(iri))) or iri


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:] if text[1:2].islower() else text
