"""OpenLink Virtuoso 7, which `sparql` recognises by itself.

Its `timeout` asks for partial results, so it is never sent.
"""

from dataclasses import replace

import httpx

from backends.remote.vendors.generic import Vendor
from backends.remote.vendors.old_strings import OldStringsRenderer
from backends.remote.vendors.refusals import (
    refuse_compound_exists,
    refuse_outer_tests,
    refuse_undefined,
)
from backends.sparql import block
from rewriter.plan import Select
from rewriter.tree import TextSearch
from schemas.terms import Iri


class VirtuosoRenderer(OldStringsRenderer):
    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str:
        """VALUES takes at most 4,095 rows, and goes wrong in a UNION."""
        return super().text_search(search, hits) if hits is None else self.as_filter(search, hits)

    def select(self, query: Select) -> str:
        """It sorts only 10,000 rows for an OFFSET, unless a subquery does the sorting."""
        if not query.offset:
            return super().select(query)
        ordered = super().select(replace(query, limit=None, offset=0))
        page = f"LIMIT {query.limit} OFFSET {query.offset}"
        return f"SELECT {self.term(query.column)} {block([block([ordered])])}\n{page}"


class Virtuoso(Vendor):
    renderer = VirtuosoRenderer
    passes = (refuse_undefined, *Vendor.passes, refuse_compound_exists, refuse_outer_tests)
    given_at_once = 2000
    regex_knows_unicode = False
    caveat = (
        "Virtuoso answers some valid queries wrongly, such as one with BIND in a UNION branch. "
        "Do not rely on it to keep hidden data hidden."
    )

    def recognises(self, url: str, answer: httpx.Response, description: str) -> bool:
        return "Virtuoso" in answer.headers.get("server", "")
