"""The values of a record's fields, as writers and templates see them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from pyoxigraph import NamedNode

from schemas.xmltext import clean

_LANGUAGE = re.compile(r"[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*")


@dataclass(slots=True)
class Value:
    text: str
    """A literal's text, or an IRI. A blank node has none."""
    language: str = ""
    is_resource: bool = False
    labels: "Values" = field(default_factory=lambda: Values())
    parts: Mapping[str, "Values"] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """What a person would call it, which an IRI is not."""
        return str(self.labels) or ("" if self.is_resource else self.text)

    @property
    def lang(self) -> str:
        """Of what it prints as."""
        return self.labels[0].language if self.labels else self.language

    @property
    def iri(self) -> str:
        """Much data has its IRIs as texts."""
        return self.text if is_iri(self.text) else ""

    def __str__(self) -> str:
        return str(self.labels) or self.text

    def __getitem__(self, part: str) -> "Values":
        if hasattr(Value, part):  # Jinja2's filters try this way first.
            raise KeyError(part)
        return self.parts.get(part) or Values()


class Values(list[Value]):
    """The best comes first, and the list prints as that one."""

    def __str__(self) -> str:
        return str(self[0]) if self else ""


def texts(*given: str) -> Values:
    return Values(map(Value, given))


def is_language(tag: str) -> bool:
    return bool(_LANGUAGE.fullmatch(tag))


@lru_cache(maxsize=4096)
def is_iri(text: str) -> bool:
    try:
        NamedNode(text)
    except ValueError:
        return False
    # XML Schema's anyURI has no room for some ports that an IRI may have.
    return text == clean(text) and not re.match(r"[^/]*//[^/?#]*:(\d{6,})?([/?#]|$)", text)
