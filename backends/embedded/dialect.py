"""How the embedded store's SPARQL differs: LATERAL pins the order, and text search is ours."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

from backends.sparql import Renderer, block, quoted
from rewriter.text.query import TextQuery
from rewriter.text.words import excerpt
from rewriter.tree import Call, Group, HasWords, Op, Pattern, TextSearch, Values
from schemas.terms import Iri

Test: TypeAlias = Callable[..., bool]
"""A function of the lexical forms of its arguments."""


class Hits(Protocol):
    def __call__(self, predicate: Iri, query: TextQuery, /) -> frozenset[Iri]: ...


class OxigraphRenderer(Renderer):
    """Without `hits`, the text is for reading only."""

    def __init__(self, given: Sequence[Iri] | None = None, hits: Hits | None = None) -> None:
        super().__init__(given)
        self.hits = hits
        self.functions: dict[Iri, Test] = {}

    def probe(self, pattern: Pattern) -> str:
        inner = self.pattern(pattern)
        return f"LATERAL {inner if isinstance(pattern, Group) else block([inner])}"

    def values(self, values: Values) -> str:
        if not values.is_test:
            return super().values(values)
        # LATERAL may not assign a variable that is already bound.
        options = (cell for (cell,) in values.rows if cell is not None)
        return f"FILTER({self.expression(Call(Op.IN, (*values.variables, *options)))})"

    def text_search(self, search: TextSearch) -> str:
        hits = self.hits(search.predicate, search.query) if self.hits else None
        words = quoted(search.query.source)
        if not search.is_test:
            what = f"text index: {self.iri(search.predicate)} matches {words}"
            return self.listing(search.subject, hits, what)
        name = self.function("isHit", lambda subject, _words: subject in (hits or ()))
        return f"FILTER({name}({self.term(search.subject)}, {words}))"

    def has_words(self, test: HasWords) -> str:
        def holds(_words: str, text: str, *span: str) -> bool:
            return test.query.matches(excerpt(text, *map(int, span)) if span else text)

        arguments = [quoted(test.query.source), *map(self.expression, test.arguments)]
        return f"{self.function('areWordsIn', holds)}({', '.join(arguments)})"

    def function(self, stem: str, test: Test) -> str:
        name = Iri(f"urn:gravgate:{stem}:{len(self.functions) + 1}")
        self.functions[name] = test
        return self.iri(name)
