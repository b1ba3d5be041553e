"""A label query of the display rules, whose [[placeholders]] stand for IRIs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import pyoxigraph as ox

from rewriter.algebra.sparql import SparqlQuery
from rewriter.templates.imported import (
    extension_in,
    in_branch_order,
    keywords_in,
    parse_imported,
    unknown_function,
)
from rewriter.templates.snapshot_filters import without_snapshots
from rewriter.templates.transform import transformed
from schemas.errors import Problem
from schemas.terms import NOTHING, Iri, Literal

_PLACEHOLDER = re.compile(r"\[\[(uri|subject|value)\]\]")
_STAND_INS = {name: Iri(f"urn:gravgate:placeholder:{name}") for name in ("uri", "subject", "value")}
_IN_A_TEXT = re.compile(r"(?<=<)urn:gravgate:placeholder:(?:uri|subject|value)(?=>)")


@dataclass(frozen=True)
class ParsedLabelQuery:
    """For the embedded store, which runs it on the reader's graph."""

    query: SparqlQuery

    @classmethod
    def read(cls, text: str) -> Self | None:
        try:
            query = parse_imported(fill_placeholders(text, **_STAND_INS))
        except Problem:
            return None
        # The first row is the label, and rules list their fallbacks in a UNION.
        return None if unknown_function(query) else cls(in_branch_order(query))

    def bind(self, arguments: Mapping[str, Iri]) -> SparqlQuery:
        iris = {str(each): arguments.get(name, NOTHING) for name, each in _STAND_INS.items()}

        def bound(part: object) -> object:
            if isinstance(part, Literal):
                return part._replace(text=_IN_A_TEXT.sub(lambda found: iris[found[0]], part.text))
            return iris.get(part, part) if isinstance(part, Iri) else part

        select, dataset = transformed((self.query.select, self.query.dataset), bound)
        return replace(self.query, select=select, dataset=dataset)


@dataclass(frozen=True)
class RawLabelQuery:
    """For a live remote store, which gets it as text and hides nothing."""

    text: str
    without_snapshots: str | None
    """A variant that keeps off provenance, if filters can ensure that."""

    @classmethod
    def read(cls, text: str) -> Self | None:
        if not _is_select(text):
            return None
        filtered = without_snapshots(text)
        return cls(text, filtered if filtered and _is_select(filtered) else None)


def fill_placeholders(query: str, **iris: Iri) -> str:
    """Put IRIs in a query's [[placeholders]]. Raise `ValueError` for a malformed IRI."""
    return _PLACEHOLDER.sub(lambda slot: str(ox.NamedNode(iris.get(slot[1], NOTHING))), query)


def _is_select(text: str) -> bool:
    if extension_in(filled := fill_placeholders(text)):  # Only the store can check its syntax.
        words = keywords_in(filled)
        form = next((word for word in words if word not in ("PREFIX", "BASE", "VERSION")), "")
        return form == "SELECT" and not re.search(r"(?i)(?<![\w:?$/#])SERVICE\b", text)
    try:
        return bool(parse_imported(filled))
    except Problem:
        return False
