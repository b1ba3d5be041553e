"""Builds JSON-LD values: literals, references and arrays."""

import re
from collections.abc import Callable, Sequence

from gateway.results.formats import Json
from schemas.rdf_terms import language_tag
from schemas.terms import XSD, Iri, Literal

_SAFE_INTEGER = re.compile(r"[+-]?[0-9]{1,15}")


def typed(datatype: str, text: object) -> Json | None:
    return None if text is None else {"@type": datatype, "@value": str(text)}


def tagged(text: str, language: str | None) -> Json | str:
    """Build a language-tagged text. Omit a malformed tag, or processors would drop the text."""
    tag = language and language_tag(language.replace("_", "-"))
    return {"@value": text, "@language": tag} if tag else text


def reference(iri: str | None) -> Json | None:
    return None if iri is None else {"@id": iri}


def one_or_many(items: Sequence[object]) -> object:
    return None if not items else items[0] if len(items) == 1 else list(items)


def json_integer(text: str) -> int | None:
    """Parse an integer of up to 15 digits. JSON readers use doubles, which would round more."""
    return int(text) if _SAFE_INTEGER.fullmatch(text) else None


def literal_value(literal: Literal, name: Callable[[Iri], str]) -> object:
    """Write a literal as it is spelt. A JSON number or boolean stands only for the usual form."""
    text, datatype, language = literal
    if language or datatype == XSD.string:
        return tagged(text, language)
    number = json_integer(text) if datatype == XSD.integer else None
    if number is not None and str(number) == text:
        return number
    if datatype == XSD.boolean and text in ("true", "false"):
        return text == "true"
    return typed(name(datatype), text)
