"""SPARQL's functions that test RDF terms, take them apart and make them. None is an error."""

import re
from collections.abc import Mapping

import pyoxigraph as ox

from backends.columnar.expressions.values import Function, boolean, number_of, simple_text
from rewriter.algebra.tree import Op
from rewriter.syntax.source import resolved_iri
from schemas.terms import RDF, BlankNode, Iri, Literal, Term

_LANGUAGE_TAG = re.compile("[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*+")
_NEVER_IN_IRI = re.compile(r"[>\\\ud800-\udfff]")
"""A reference is resolved as a part of a Turtle document, where these would not be refused."""
_SCHEME = re.compile("[A-Za-z][A-Za-z0-9+.-]*+:")


def _str(term: Term) -> Term | None:
    if isinstance(term, BlankNode):
        return None
    return Literal(term.text if isinstance(term, Literal) else str(term))


def _lang(term: Term) -> Term | None:
    return Literal(term.language) if isinstance(term, Literal) else None


def _datatype(term: Term) -> Term | None:
    if not isinstance(term, Literal):
        return None
    return RDF.langString if term.language else term.datatype


def _iri(term: Term, base: Term | None = None) -> Term | None:
    if (text := simple_text(term)) is None:
        return term if isinstance(term, Iri) else None
    if _NEVER_IN_IRI.search(text):
        return None
    try:
        if base is not None and not _SCHEME.match(text):
            text = resolved_iri(text, str(base))
        ox.NamedNode(text)
    except (ValueError, SyntaxError):
        return None
    return Iri(text)


def _labelled_node(label: Term, solution: Term) -> Term | None:
    """Make BNODE's node for a label. `solution` is a new blank node, which stands for the row."""
    return None if (text := simple_text(label)) is None else BlankNode(f"{solution} {text}")


def _typed(term: Term, datatype: Term) -> Term | None:
    text = simple_text(term)
    if text is None or not isinstance(datatype, Iri) or datatype == RDF.langString:
        return None
    return Literal(text, datatype)


def _tagged(term: Term, tag: Term) -> Term | None:
    text, language = simple_text(term), simple_text(tag)
    if text is None or language is None or not _LANGUAGE_TAG.fullmatch(language):
        return None
    return Literal(text, RDF.langString, language.lower())


TERM_FUNCTIONS: Mapping[Op, Function] = {
    Op.IS_BLANK: lambda term: boolean(isinstance(term, BlankNode)),
    Op.IS_IRI: lambda term: boolean(isinstance(term, Iri)),
    Op.IS_LITERAL: lambda term: boolean(isinstance(term, Literal)),
    Op.IS_NUMERIC: lambda term: boolean(number_of(term) is not None),
    Op.STR: _str,
    Op.LANG: _lang,
    Op.DATATYPE: _datatype,
    Op.IRI: _iri,
    Op.BNODE: _labelled_node,
    Op.STRDT: _typed,
    Op.STRLANG: _tagged,
}
