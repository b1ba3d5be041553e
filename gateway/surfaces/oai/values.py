"""Defines the values of a record's fields, as the XML templates see them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from pyoxigraph import NamedNode

from schemas.xmltext import clean

T = TypeVar("T")
_LANGUAGE = re.compile(r"[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*")
_ODD_PORT = re.compile(r"[^/]*//[^/?#]*:(\d{6,})?([/?#]|$)")


class FieldValues(list["FieldValue"]):
    """A field's values, best first. The list prints as its first value."""

    __slots__ = ()

    def __str__(self) -> str:
        return str(self[0]) if self else ""


@dataclass(slots=True)
class FieldValue:
    """One value. It is never changed once it is made, since many records may share it."""

    text: str
    """A literal's text or an IRI. It is empty for a blank node."""
    language: str = ""
    is_resource: bool = False
    labels: FieldValues = field(default_factory=FieldValues)
    parts: Mapping[str, FieldValues] = field(default_factory=dict)
    memo: dict[object, Any] | None = field(default=None, init=False, repr=False, compare=False)

    @property
    def name(self) -> str:
        """Return the best label or the literal's text, but never an IRI."""
        return (str(self.labels[0]) if self.labels else "") or (
            "" if self.is_resource else self.text
        )

    @property
    def lang(self) -> str:
        """Return the language of the text that `str` gives."""
        return self.labels[0].language if self.labels else self.language

    @property
    def iri(self) -> str:
        """Return the text if it is a valid IRI, even a literal's, since IRIs are often strings."""
        return self.text if is_iri(self.text) else ""

    def __str__(self) -> str:
        return (str(self.labels[0]) or self.text) if self.labels else self.text

    def __getitem__(self, part: str) -> FieldValues:
        if part in ATTRIBUTES:  # Jinja2's filters try items before attributes.
            raise KeyError(part)
        return self.parts.get(part) or FieldValues()


ATTRIBUTES = frozenset(dir(FieldValue)) - {"memo"}
"""What a template cannot use as the name of a subfield."""


def derived(value: FieldValue, function: Callable[..., T], *arguments: object) -> T:
    """Apply a pure function to a value. A resource keeps the result, since it tends to recur."""
    if not value.is_resource:
        return function(value, *arguments)
    if (known := value.memo) is None:
        known = value.memo = {}
    if (key := (function, arguments)) not in known:
        known[key] = function(value, *arguments)
    result: T = known[key]
    return result


def texts(*given: str) -> FieldValues:
    return FieldValues(map(FieldValue, given))


@lru_cache(maxsize=256)
def is_language(tag: str) -> bool:
    return bool(_LANGUAGE.fullmatch(tag))


@lru_cache(maxsize=4096)
def is_iri(text: str) -> bool:
    try:
        NamedNode(text)
    except ValueError:
        return False
    # XML Schema's anyURI rejects the empty or very long ports that an IRI may have.
    return text == clean(text) and not _ODD_PORT.match(text)
