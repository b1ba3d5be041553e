"""The internal entities of an XML document, expanded within a budget."""

import re
from collections.abc import Mapping
from functools import cache

from backends.files.faults import Fault

# Expat recurses along a chain of entities, and a long one overflows its stack.
MAX_ENTITIES = 5_000
_MAX_CHARACTERS = 1_000_000
_REFERENCE = re.compile(r"&([^&;\s]+);")
_QUOTED = str.maketrans({'"': "&quot;", "<": "&lt;", ">": "&gt;"})


def flat_doctype(entities: Mapping[str, str]) -> str:
    """A DOCTYPE with the same entities, none of which refers to another."""
    budget = _MAX_CHARACTERS

    @cache
    def expansion(name: str) -> str:
        return _REFERENCE.sub(substitute, entities[name])

    def substitute(reference: re.Match[str]) -> str:
        nonlocal budget
        text = expansion(reference[1]) if reference[1] in entities else reference[0]
        budget -= len(text)
        if budget < 0:
            raise runaway_expansion()
        return text

    try:
        flat = [f'<!ENTITY {name} "{expansion(name).translate(_QUOTED)}">' for name in entities]
    except RecursionError:
        raise runaway_expansion() from None
    return f"<!DOCTYPE RDF [{''.join(flat)}]>"


def runaway_expansion() -> Fault:
    return Fault(
        "its XML entities are too many or expand to too much text",
        "Remove the entity declarations and write their text in place.",
    )
