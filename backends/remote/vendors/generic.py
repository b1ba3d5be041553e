"""Any SPARQL 1.1 endpoint. The other vendors state only how they differ from this."""

import re
from collections.abc import Awaitable, Callable, Mapping
from typing import ClassVar, TypeAlias

from backends.remote.dialect import RemoteRenderer
from backends.remote.results import parse_results
from backends.sparql.renderer import block
from rewriter.algebra import scope
from rewriter.algebra.tree import Exists, Filter, Group, HasWords, Subquery, TextSearch
from rewriter.algebra.walk import contains, mentioned
from rewriter.optimizer.statistics import CostModel
from rewriter.passes import PORTABLE, Pass
from rewriter.passes.require_well_designed import require_well_designed
from schemas.terms import XSD, Literal
from schemas.xsd.literals import canonical

Ask: TypeAlias = Callable[[str], Awaitable[bytes]]
"""A function that sends a query and returns the response body, even that of an error."""


class GenericRenderer(RemoteRenderer):
    def where(self, where: Group) -> str:
        """Render the WHERE clause, turning an EXISTS with a text search into a subquery.

        An unknown store may rerun an EXISTS for each solution, and a search has few solutions.
        """
        bound, outer, steps = scope.certain(where), scope.possible(where), self.steps(where)
        for index, step in enumerate(scope.steps(where)):
            match step:
                case Filter(Exists(body)) if contains(body, TextSearch) or contains(body, HasWords):
                    shared = mentioned(body) & outer
                    is_join = shared <= bound & scope.certain(body)
                    if shared and is_join and scope.joins_like_substitution(body, shared):
                        steps[index] = ""
                        steps.append(self.pattern(Subquery(body, tuple(sorted(shared)))))
        return block(filter(None, steps))


class Vendor:
    """The capabilities, limits and HTTP conventions of a kind of store."""

    name: ClassVar[str] = "sparql"
    renderer: ClassVar[type[RemoteRenderer]] = GenericRenderer
    passes: ClassVar[tuple[Pass, ...]] = (*PORTABLE, require_well_designed)
    disabled_passes: ClassVar[tuple[Pass, ...]] = ()
    cost_model: ClassVar[CostModel] = CostModel(lookup=4, row=1, test=1.5, hit=60)
    supports_top_k: ClassVar[bool] = False
    text_hit_cap: ClassVar[int | None] = None
    """The number of hits at which the text index silently stops."""
    max_listed_iris: ClassVar[int] = 20_000
    """The most IRIs that one query may list as its parameter."""
    has_graphs: ClassVar[bool] = True
    writes_atomically: ClassVar[bool] = True
    indexes_tagged_texts: ClassVar[bool] = True
    regex_knows_unicode: ClassVar[bool] = True
    truncates_silently: ClassVar[bool] = False
    """Whether a timeout can leave a valid but partial result. Queries then get a sentinel row."""

    fingerprint: ClassVar[str] = ""
    """A query that binds ?found on this kind of store alone, whatever its data."""

    caveat: ClassVar[str] = ""
    """A warning that the operator sees whenever this store is used."""

    # The advice that `gravgate check` gives for each problem that it finds.
    union_remedy: ClassVar[str] = "Make the default graph the union of the named graphs."
    index_remedy: ClassVar[str | None] = None
    """This is None if the store has no text index that the gateway can use."""
    inference_remedy: ClassVar[str] = "Switch inference off for this endpoint."
    timeout_remedy: ClassVar[str] = "Set a time limit in the store that ends a query with an error."

    def is_suggested(self, url: str, headers: Mapping[str, str]) -> bool:
        """Tell whether the URL or an answer's headers point to this store. A proxy changes both."""
        return False

    async def recognises(self, ask: Ask) -> bool:
        """Tell whether the endpoint answers a query that only this kind of store understands."""
        rows = parse_results(await ask(self.fingerprint)) if self.fingerprint else None
        return any("found" in row for row in rows or ())

    def parameters(self, seconds: float) -> Mapping[str, str]:
        """Return the extra HTTP parameters for a query, such as the vendor's timeout."""
        return {}

    def update_url(self, url: str) -> str:
        base, _, last = url.rpartition("/")
        return f"{base}/update" if last == "query" else url

    def upload(self, url: str) -> tuple[str, str] | None:
        """Return the URL and media type for posting N-Quads in one transaction, if any."""
        return None

    def as_stored(self, literal: Literal) -> Literal:
        """Normalise a number or a date to a lexical form that suits stores that keep values."""
        same = canonical(literal)
        if literal.datatype == XSD.decimal and re.fullmatch("-?[0-9]+", same.text):
            return same._replace(text=f"{same.text}.0")
        return literal._replace(text=same.text)

    def encode_quads(self, lines: str) -> bytes:
        return lines.encode()
