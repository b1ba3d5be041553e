"""Blazegraph 2.1.

Its text index is not used: it drops stop words and finds nothing inside a token such as `d'Euler`,
so it could miss a hit.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NoReturn

from backends.remote.vendors.generic import Ask, Vendor
from backends.remote.vendors.rdf10 import Rdf10Renderer
from backends.remote.vendors.refusals import refuse_compound_exists, refuse_open_paths
from backends.sparql.renderer import block
from rewriter.algebra.tree import (
    Call,
    Expression,
    Group,
    LateralJoin,
    Op,
    Pattern,
    Triple,
    any_of,
    call,
)
from rewriter.algebra.walk import find
from rewriter.passes.assume_named_graphs import assume_named_graphs
from schemas.errors import Code, Problem
from schemas.plain.datatypes import is_well_formed
from schemas.terms import NOTHING, Iri, Literal

_HINTS = "http://www.bigdata.com/queryHints#"
_KEEP_ORDER = f'<{_HINTS}Query> <{_HINTS}optimizer> "None" .'


class BlazegraphRenderer(Rdf10Renderer):
    builtin_graphs = (Iri("http://www.bigdata.com/rdf#nullGraph"),)

    def can_write(self, literal: Literal) -> bool:
        """Reject malformed numbers: Blazegraph loads them, but fails on them in SPARQL."""
        return is_well_formed(literal)

    def where(self, where: Group) -> str:
        hints = [_KEEP_ORDER] if any(find(where, LateralJoin)) else []
        return block([*hints, *self.steps(where)])

    def expression(self, expression: Expression) -> str:
        match expression:
            # Under ORDER BY, this IN never holds.
            case Call(Op.IN, (Call(Op.DATATYPE) as datatype, *options)):
                expression = any_of(*(call(Op.EQUAL, datatype, option) for option in options))
                return f"({super().expression(expression)})"
            # Blazegraph stores well-known IRIs as numbers, and isNumeric is true for them.
            case Call(Op.IS_NUMERIC, (term,)):
                is_literal = self.expression(call(Op.IS_LITERAL, term))
                return f"({is_literal} && {super().expression(expression)})"
        return super().expression(expression)


class Blazegraph(Vendor):
    name = "blazegraph"
    fingerprint = f"SELECT ?found {{ {_KEEP_ORDER} BIND(1 AS ?found) }}"
    renderer = BlazegraphRenderer
    passes = (
        assume_named_graphs,
        *Vendor.passes,
        refuse_compound_exists,
        refuse_open_paths,
    )
    inference_remedy = "Use a namespace in quads mode, with axiomsClass NoAxioms."

    def is_suggested(self, url: str, headers: Mapping[str, str]) -> bool:
        return bool(re.search(r"/(blazegraph|bigdata)/", url))

    def parameters(self, seconds: float) -> Mapping[str, str]:
        return {"maxQueryTimeMillis": str(max(1, int(seconds * 1000))), "includeInferred": "false"}

    def upload(self, url: str) -> tuple[str, str]:
        return url, "text/x-nquads"

    def encode_quads(self, lines: str) -> bytes:
        """Escape as UTF-16 units: Blazegraph reads only ASCII, and cuts \\U escapes to 16 bits."""

        def escaped(match: re.Match[str]) -> str:
            return "\\u" + match[0].encode("utf-16-be").hex(" ", 2).upper().replace(" ", "\\u")

        return re.sub(r"[^\0-\x7f]+", escaped, lines).encode()


class GraphlessRenderer(BlazegraphRenderer):
    def pattern(self, pattern: Pattern) -> str:
        if not (isinstance(pattern, Triple) and pattern.graph):
            return super().pattern(pattern)
        nowhere = Triple(pattern.graph, NOTHING, pattern.subject)
        return " ".join(map(super().pattern, (nowhere, replace(pattern, graph=None))))


class BlazegraphWithoutGraphs(Blazegraph):
    """Blazegraph in its default triples mode. GRAPH is an error there, so it matches nothing."""

    renderer = GraphlessRenderer
    passes = (*Vendor.passes, refuse_compound_exists, refuse_open_paths)
    has_graphs = False

    async def recognises(self, ask: Ask) -> bool:
        """Look for this exact error, so that a transient one cannot switch graph rules off."""
        answer = await ask(f"SELECT * {{ GRAPH <{NOTHING}> {{ ?s ?p ?o }} }} LIMIT 1")
        return b"QuadsOperationInTriplesModeException" in answer

    def upload(self, url: str) -> NoReturn:
        cause = "This Blazegraph namespace is in triples mode, which would lose the data's graphs."
        raise Problem(Code.BAD_CONFIG, cause, "Use quads mode, or Blazegraph's own loader.")
