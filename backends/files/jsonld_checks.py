"""Refuses JSON-LD that would crash pyoxigraph, or that it would silently read only in part."""

import re
from contextlib import suppress
from functools import cache
from json import JSONDecodeError

import pyoxigraph
from pyoxigraph import Literal, NamedNode, RdfFormat

from backends.files.errors import FileError, ReadError
from schemas.bounds.json_ld import OutOfBounds, check_json_ld

_MEANT_AS_IRI = re.compile(r"[A-Za-z][\w+.-]*:\S")


def check_depth(text: str) -> None:
    """Refuse JSON-LD that is nested too deeply. Syntax errors are left for pyoxigraph."""
    try:
        with suppress(JSONDecodeError):
            check_json_ld(text)
    except OutOfBounds as reason:
        hint = "Flatten it: list the nodes in @graph, refer to them by @id, and write IRIs in full."
        raise FileError(str(reason), hint, reason.line) from reason


def check_terms(text: str, base: str) -> None:
    """Refuse malformed IRIs and language tags, whose statements JSON-LD would silently drop."""
    check_iri, check_language = cache(_check_iri), cache(_check_language)
    # A lenient parse keeps those statements, but also those under keys that the context leaves
    # undefined. So it cannot replace the strict one, and its syntax errors do not count.
    with suppress(SyntaxError):
        for quad in pyoxigraph.parse(text, RdfFormat.JSON_LD, base_iri=base, lenient=True):
            predicate, value = quad.predicate, quad.object
            if not _MEANT_AS_IRI.match(predicate.value):
                continue
            for term in (quad.subject, predicate, value, quad.graph_name):
                if type(term) is NamedNode:
                    check_iri(term.value)
            if type(value) is Literal:
                if language := value.language:
                    check_language(language)
                else:
                    check_iri(value.datatype.value)


def _check_iri(iri: str) -> None:
    try:
        NamedNode(iri)
    except ValueError as error:
        hint = "Mend the IRI. A space, for example, is written %20."
        raise ReadError(f"invalid IRI {iri!r}: {error}", hint) from error


def _check_language(tag: str) -> None:
    try:
        Literal("", language=tag)
    except ValueError as error:
        raise ReadError(f"invalid language tag {tag!r}", "Write it like en or de-CH.") from error
