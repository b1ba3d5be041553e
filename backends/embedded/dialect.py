"""How the embedded store's SPARQL differs: LATERAL pins the order, and text search is ours."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol, TypeAlias

from backends.sparql.renderer import Renderer, block, quoted
from rewriter.algebra import scope
from rewriter.algebra.store_queries import Select, StoreQuery
from rewriter.algebra.tree import (
    Exists,
    Filter,
    Group,
    HasWords,
    LateralJoin,
    Minus,
    Optional,
    Pattern,
    Subquery,
    TextSearch,
    Triple,
    Values,
    Variable,
    group,
)
from rewriter.algebra.walk import contains, find, occurrences
from rewriter.text.query import TextQuery
from schemas.terms import NOTHING, RDF, Iri, Node

Test: TypeAlias = Callable[..., bool]
"""A function of the lexical forms of its arguments."""

# Oxigraph turns joins into loops of its own accord, and does not check that the loop's bindings
# leave the meaning of an OPTIONAL's body or of an EXISTS alone. It never loops over a pattern
# with a MINUS in it, and this one removes nothing.
_FENCE = Minus(group(Triple(NOTHING, RDF.type, NOTHING)))


class Index(Protocol):
    def __call__(self, predicates: tuple[Iri, ...], query: TextQuery, /) -> frozenset[Node]: ...


class OxigraphRenderer(Renderer):
    """Without `index`, the text is for reading only."""

    def __init__(self, given: Sequence[Iri] | None = None, index: Index | None = None) -> None:
        super().__init__(given)
        self.index = index
        self.functions: dict[Iri, Test] = {}
        self.uses: Counter[Variable] | None = None
        """Of the whole query's variables, if it may need fences."""
        self.outermost: set[int] = set()

    def query(self, query: StoreQuery) -> str:
        self.uses = occurrences(query.where) if _leaves_joins_open(query.where) else None
        self.outermost = set(map(id, scope.steps(query.where)))
        return super().query(query)

    def select(self, query: Select) -> str:
        """To be run, it gives the keys, and leaves the order and the page to the reader."""
        if self.index is None or not query.order:
            return super().select(query)
        if not (keys := [self.expression(key.expression) for key in query.order[:-1]]):
            return super().select(replace(query, order=(), limit=None, offset=0))
        column = self.term(query.column)
        named = " ".join(f"({key} AS ?gravgate_key{place})" for place, key in enumerate(keys))
        having = f"HAVING({self.expression(query.having)})" if query.having else ""
        return f"SELECT {column} {named} WHERE {self.where(query.where)} GROUP BY {column} {having}"

    def group(self, group: Group) -> str:
        return super().group(Group(tuple(_fenced(group, self.uses))) if self.uses else group)

    def steps(self, whole: Group) -> list[str]:
        """Neither side of a join with a subquery is to become the body of a loop."""
        steps: list[Pattern] = []
        for step in whole.patterns:
            if isinstance(step, Subquery):
                steps += [_FENCE] if steps else []
                step = replace(step, group=group(*step.group.patterns, _FENCE))
            steps.append(step)
        return super().steps(group(*steps))

    def lateral_join(self, pattern: Pattern) -> str:
        # It merges neighbouring filters in the order of their hashes, the costly one first or not.
        if (
            isinstance(pattern, Filter)
            and id(pattern) in self.outermost
            and contains(pattern, Exists)
        ):
            return f"LATERAL {block([self.pinned_filter(pattern.condition)])}"
        inner = self.pattern(pattern)
        return f"LATERAL {inner if isinstance(pattern, Group) else block([inner])}"

    def values(self, values: Values) -> str:
        # LATERAL may not assign a variable that is already bound.
        return self.values_as_filter(values) if values.is_test else super().values(values)

    def hits(self, search: TextSearch) -> frozenset[Node] | None:
        return self.index(search.predicates, search.query) if self.index else None

    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str:
        if not search.is_test:
            return self.listing(search.subject, hits, f"text index: {self.searched(search)}")
        found = frozenset(hits or ())
        name = self.function("isHit", lambda subject, _words: subject in found)
        return f"FILTER({name}({self.term(search.subject)}, {quoted(search.query.source)}))"

    def has_words(self, test: HasWords) -> str:
        def holds(_words: str, text: str, *span: str) -> bool:
            return test.query.matches(text, *map(int, span))

        arguments = [quoted(test.query.source), *map(self.expression, test.arguments)]
        return f"{self.function('areWordsIn', holds)}({', '.join(arguments)})"

    def function(self, stem: str, test: Test) -> str:
        name = Iri(f"urn:gravgate:{stem}:{len(self.functions) + 1}")
        self.functions[name] = test
        return self.iri(name)


def _leaves_joins_open(where: Group) -> bool:
    later_steps = (step for each in find(where, Group) for step in each.patterns[1:])
    return not all(
        isinstance(step, LateralJoin | Filter | Minus | Subquery) for step in later_steps
    )


def _fenced(whole: Group, uses: Counter[Variable]) -> Iterator[Pattern]:
    """With a fence after each stretch whose meaning outside bindings would change."""

    def is_exposed(stretch: Group) -> bool:
        shared = frozenset(v for v, count in occurrences(stretch).items() if count < uses[v])
        return not scope.joins_like_substitution(stretch, shared)

    for index, step in enumerate(whole.patterns, start=1):
        yield step
        if index == len(whole.patterns):
            stretch = whole
        elif isinstance(step.pattern if isinstance(step, LateralJoin) else step, Optional):
            stretch = scope.without_filters(Group(whole.patterns[:index]))
        else:
            continue
        if is_exposed(stretch):
            yield _FENCE
