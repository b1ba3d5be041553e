"""Apache Jena Fuseki, with jena-text."""

from collections.abc import Mapping

import httpx

from backends.remote.dialect import RemoteRenderer
from backends.remote.transport import whole_seconds
from backends.remote.vendors.generic import Vendor
from backends.sparql import quoted
from rewriter.passes import PORTABLE
from rewriter.tree import Pattern, Triple, Variable
from schemas.terms import Iri

_TEXT_QUERY = Iri("http://jena.apache.org/text#query")
_ALL_HITS = 1_000_000_000  # Without a limit, it stops at 10,000.


class FusekiRenderer(RemoteRenderer):
    fences = 0

    def probe(self, pattern: Pattern) -> str:
        """Jena reorders adjacent statements, but not across a BIND."""
        if not isinstance(pattern, Triple):
            return self.pattern(pattern)
        self.fences += 1
        return f"BIND(0 AS ?gravgate_step{self.fences}) {self.pattern(pattern)}"

    def index_lookup(self, subject: Variable, predicate: Iri, text: Variable, lucene: str) -> str:
        arguments = f"{self.iri(predicate)} {quoted(lucene)} {_ALL_HITS}"
        return f"{self.term(subject)} {self.iri(_TEXT_QUERY)} ({arguments}) ."


class Fuseki(Vendor):
    name = "fuseki"
    renderer = FusekiRenderer
    passes = PORTABLE
    union_remedy = "Set tdb2:unionDefaultGraph true on the dataset."
    index_remedy = (
        "Wrap the dataset in a text:TextDataset that maps it, with an analyser that lower-cases "
        "and has no stop words or stemming, and build the index with jena.textindexer."
    )
    inference_remedy = "Serve the dataset itself, not an inference model over it."
    timeout_remedy = "Use Fuseki 5, which honours the timeout that comes with a request."

    def recognises(self, url: str, answer: httpx.Response, description: str) -> bool:
        return "fuseki-request-id" in answer.headers or "Fuseki" in answer.headers.get("server", "")

    def parameters(self, seconds: float) -> Mapping[str, str]:
        return {"timeout": whole_seconds(seconds)}

    def upload(self, url: str) -> tuple[str, str]:
        base, _, last = url.rpartition("/")
        return f"{base}/data" if last in ("query", "sparql") else url, "application/n-quads"
