"""Converts between pyoxigraph's RDF terms and ours."""

import re
from functools import lru_cache
from typing import Any, cast

import pyoxigraph as ox

from schemas.terms import BlankNode, Fact, Iri, Literal, Term


class TermCache(dict[Any, Term]):
    """Converts each term once; most of an answer is the same few subjects and predicates."""

    def __missing__(self, term: ox.NamedNode | ox.BlankNode | ox.Literal) -> Term:
        converted: Term
        if isinstance(term, ox.NamedNode):
            converted = Iri(term.value)
        elif isinstance(term, ox.BlankNode):
            converted = BlankNode(f"_:{term.value}")
        else:
            datatype = self[term.datatype]
            assert isinstance(datatype, Iri)
            converted = Literal(term.value, datatype, term.language or "")
        self[term] = converted
        return converted

    def fact(self, triple: ox.Triple | ox.Quad) -> Fact:
        return cast(Fact, (self[triple.subject], self[triple.predicate], self[triple.object]))


def oxigraph_term(term: Term) -> Any:
    """Convert a term for pyoxigraph. Raise `ValueError` if it is malformed, as stores allow."""
    if isinstance(term, BlankNode):  # Some stores' labels are not valid ones.
        is_short = re.fullmatch("_:b[0-9]+", term)
        return ox.BlankNode(term[2:] if is_short else term.encode().hex())
    if not isinstance(term, Literal):
        return ox.NamedNode(term)
    if term.language:
        return ox.Literal(term.text, language=term.language)
    return ox.Literal(term.text, datatype=ox.NamedNode(term.datatype))


def checked_iri(text: str) -> Iri | None:
    """Return the text as an IRI, or None if it is relative or malformed."""
    try:
        ox.NamedNode(text)
    except ValueError:
        return None
    return Iri(text)


@lru_cache(maxsize=256)
def language_tag(language: str) -> str | None:
    """Normalise a language tag, or return None if it is malformed."""
    try:
        return ox.Literal("", language=language).language
    except ValueError:
        return None


def to_oxigraph(fact: Fact) -> ox.Quad | None:
    """Convert a statement to a pyoxigraph quad, or return None if a term is malformed."""
    try:
        return ox.Quad(*map(oxigraph_term, fact))
    except ValueError:
        return None
