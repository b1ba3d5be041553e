"""Tells RDF from other content in .json and .xml files."""

import re
from collections.abc import Iterable
from contextlib import suppress

from backends.files import names
from backends.files.decoding import decode
from backends.files.documents import Document
from backends.files.errors import ReadError

_JSON_LD_KEY = re.compile(r'"@(?:context|graph|id)"')
_LONGEST_KEY = len('"@context"')
_XML_MARKUP = re.compile(
    r"""<!--.*?(?:-->|\Z) | "[^"]*" | '[^']*' | <(?P<tag>\w[^<>]*)""", re.DOTALL | re.VERBOSE
)
_RDF_ROOT = re.compile(r"^(?:[\w.-]+:)?RDF\b|(?:^|\s)rdf:")


def is_plainly_not_rdf(document: Document) -> bool:
    text = decode(document.blocks(), errors="replace")
    with suppress(ReadError):  # A broken file may well be RDF. Reading it will say what is wrong.
        match names.content_suffix(document.name):
            case ".json":
                return not _has_json_ld_key(text)
            case ".xml":
                return not _may_have_rdf_root(next(text))
    return False


def _has_json_ld_key(text: Iterable[str]) -> bool:
    # Some writers put the context last, so the head of the file is not enough.
    window = ""
    for chunk in text:
        window = window[-_LONGEST_KEY:] + chunk
        if _JSON_LD_KEY.search(window):
            return True
    return False


def _may_have_rdf_root(head: str) -> bool:
    """Look for rdf:RDF or an rdf: name in the root tag. SVG and METS declare the namespace too."""
    # No XML parser here: it would expand entities, and fail on broken files of other kinds.
    for markup in _XML_MARKUP.finditer(head):
        if root := markup["tag"]:
            return _RDF_ROOT.search(root) is not None
    return "<" in head
