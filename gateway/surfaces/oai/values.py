"""Defines the values of a record's fields, as the XML templates see them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from pyoxigraph import NamedNode

from schemas.xmltext import clean

_LANGUAGE = re.compile(r"[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*")


@dataclass(slots=True)
class FieldValue:
    text: str
    """A literal's text or an IRI. It is empty for a blank node."""
    language: str = ""
    is_resource: bool = False
    labels: "FieldValues" = field(default_factory=lambda: FieldValues())
    parts: Mapping[str, "FieldValues"] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Return the best label or the literal's text, but never an IRI."""
        return str(self.labels) or ("" if self.is_resource else self.text)

    @property
    def lang(self) -> str:
        """Return the language of the text that `str` gives."""
        return self.labels[0].language if self.labels else self.language

    @property
    def iri(self) -> str:
        """Return the text if it is a valid IRI, even a literal's, since IRIs are often strings."""
        return self.text if is_iri(self.text) else ""

    def __str__(self) -> str:
        return str(self.labels) or self.text

    def __getitem__(self, part: str) -> "FieldValues":
        if hasattr(FieldValue, part):  # Jinja2's filters try items before attributes.
            raise KeyError(part)
        return self.parts.get(part) or FieldValues()


class FieldValues(list[FieldValue]):
    """A field's values, best first. The list prints as its first value."""

    def __str__(self) -> str:
        return str(self[0]) if self else ""


def texts(*given: str) -> FieldValues:
    return FieldValues(map(FieldValue, given))


def is_language(tag: str) -> bool:
    return bool(_LANGUAGE.fullmatch(tag))


@lru_cache(maxsize=4096)
def is_iri(text: str) -> bool:
    try:
        NamedNode(text)
    except ValueError:
        return False
    # XML Schema's anyURI rejects the empty or very long ports that an IRI may have.
    return text == clean(text) and not re.match(r"[^/]*//[^/?#]*:(\d{6,})?([/?#]|$)", text)
