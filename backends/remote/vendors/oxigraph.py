"""Oxigraph's server, which is queried like any other endpoint."""

from collections.abc import Mapping

from backends.remote.vendors.generic import Vendor
from schemas.terms import XSD, Literal
from schemas.xsd.literals import canonical


class Oxigraph(Vendor):
    name = "oxigraph"
    fingerprint = (
        f"SELECT ?found {{ BIND(1 AS ?n) LATERAL {{ BIND(?n AS ?found) }} "
        f'FILTER(DATATYPE("1"^^<{XSD.byte}>) = <{XSD.integer}>) }}'
    )

    def is_suggested(self, url: str, headers: Mapping[str, str]) -> bool:
        return "Oxigraph" in headers.get("server", "")

    def as_stored(self, literal: Literal) -> Literal:
        """Normalise a literal as Oxigraph does, which stores every integer type as xsd:integer."""
        return canonical(literal)
