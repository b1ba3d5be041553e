"""Expands the internal entities of an XML document, up to a size limit."""

import re
from collections.abc import Mapping
from functools import cache

from backends.files.errors import ReadError

# Expat recurses along a chain of entities, and a long one overflows its stack.
MAX_ENTITIES = 5_000
_MAX_CHARACTERS = 1_000_000
_REFERENCE = re.compile(r"&([^&;\s]+);")
_QUOTED = str.maketrans({'"': "&quot;", "<": "&lt;", ">": "&gt;"})


def flat_doctype(entities: Mapping[str, str]) -> str:
    """Build a DOCTYPE that declares these entities with their nested references expanded."""
    budget = _MAX_CHARACTERS

    @cache
    def expansion(name: str) -> str:
        return _REFERENCE.sub(substitute, entities[name])

    def substitute(reference: re.Match[str]) -> str:
        nonlocal budget
        text = expansion(reference[1]) if reference[1] in entities else reference[0]
        budget -= len(text)
        if budget < 0:
            raise expansion_error()
        return text

    try:
        flat = [f'<!ENTITY {name} "{expansion(name).translate(_QUOTED)}">' for name in entities]
    except RecursionError:
        raise expansion_error() from None
    return f"<!DOCTYPE RDF [{''.join(flat)}]>"


def expansion_error() -> ReadError:
    return ReadError(
        "its XML entities are too many or expand to too much text",
        "Remove the entity declarations and write their text in place.",
    )
