"""Refuses the terms that a format cannot hold, which a reader would drop or take for others."""

import re

from schemas.errors import Code, Problem
from schemas.rdf_terms import checked_iri, language_tag
from schemas.terms import XSD, BlankNode, Literal, Term
from schemas.xmltext import escape_attribute, escape_text, forbidden_character

_ABSOLUTE_IRI = re.compile(r'[A-Za-z][A-Za-z0-9+.-]*:[^\x00-\x20<>"{}|^`\\]*')
_LANGUAGE_TAG = re.compile("[A-Za-z]+(?:-[A-Za-z0-9]+)*")


def for_turtle(term: Term | None) -> Term:
    """Check a term against Turtle's grammar. A reader would resolve a relative IRI."""
    assert term is not None
    if type(term) is Literal:
        if term.language:
            if not _LANGUAGE_TAG.fullmatch(term.language):
                raise _malformed("language tag", term.language)
        elif term.datatype != XSD.string and not _ABSOLUTE_IRI.fullmatch(term.datatype):
            raise _malformed("IRI", term.datatype)
    elif type(term) is not BlankNode and not _ABSOLUTE_IRI.fullmatch(str(term)):
        raise _malformed("IRI", str(term))
    return term


def for_jsonld(term: Term | None) -> Term:
    """Check a term against the RFCs. A JSON-LD processor silently drops one that breaks them."""
    assert term is not None
    if isinstance(term, Literal):
        if term.language:
            if not language_tag(term.language):
                raise _malformed("language tag", term.language)
        elif term.datatype != XSD.string:
            for_jsonld(term.datatype)
    elif not isinstance(term, BlankNode) and not checked_iri(term):
        raise _malformed("IRI", term)
    return term


def xml_text(text: str) -> str:
    return text if (escaped := escape_text(text)) is text else _unless_replaced(text, escaped)


def xml_attribute(text: str) -> str:
    return text if (escaped := escape_attribute(text)) is text else _unless_replaced(text, escaped)


def _unless_replaced(text: str, escaped: str) -> str:
    if character := forbidden_character(text):
        cause = f"XML cannot hold the character U+{ord(character):04X}, which is in the answer."
        raise Problem(Code.NOT_ACCEPTABLE, cause, "Ask for JSON, or for a graph in Turtle.")
    return escaped


def _malformed(kind: str, text: str) -> Problem:
    cause = f'This format cannot hold the malformed {kind} "{text}", which is in the answer.'
    return Problem(Code.NOT_ACCEPTABLE, cause, "Ask for CSV, or for JSON from a SELECT.")
