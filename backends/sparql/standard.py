"""SPARQL for no store in particular: to show a query, and to run a filter on a sample."""

from backends.sparql.renderer import Renderer
from backends.sparql.terms import quoted
from rewriter.algebra.tree import HasWords, TextSearch
from schemas.terms import Iri

_HAS_WORDS = Iri("urn:gravgate:hasWords")


class StandardRenderer(Renderer):
    """SPARQL has no text search, so one is shown as a comment or as a function of our own."""

    def hits(self, search: TextSearch) -> None:
        return None

    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str:
        return self.listing(search.subject, hits, f"text index: {self.searched(search)}")

    def has_words(self, test: HasWords) -> str:
        arguments = [quoted(test.query.source), *map(self.expression, test.arguments)]
        return f"{self.iri(_HAS_WORDS)}({', '.join(arguments)})"
