"""Text search on a remote store.

No two stores' indexes agree on what a word is, so the store only proposes texts, and
`TextQuery.matches` decides. The hits go back into the query as a list.
"""

import asyncio
from collections.abc import Collection, Iterable, Iterator

from backends.protocol import Visit, too_slow
from backends.remote.dialect import text_key
from backends.remote.endpoint import Endpoint
from backends.remote.narrowing import lucene_query, regex_test
from backends.remote.transport import Row
from backends.sparql import block
from rewriter.text.fragments import fragments_of
from rewriter.text.query import TextQuery
from rewriter.tree import (
    Filter,
    Group,
    HasWords,
    Pattern,
    TextSearch,
    Triple,
    Union,
    Values,
    Variable,
    group,
    one_of,
)
from rewriter.walk import find
from schemas.terms import Iri, Literal

_SUBJECT, _TEXT, _KEY = Variable("subject"), Variable("text"), Variable("key")
_PARTS = [_TEXT, Variable("start"), Variable("end")]
_TAG = Variable("tag")


class Texts:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.indexed: frozenset[Iri] = frozenset()
        """The predicates for which the store's index has proved itself."""

    async def resolve(
        self, where: Group, visit: Visit
    ) -> dict[TextSearch | HasWords, Collection[str]]:
        found: dict[TextSearch | HasWords, Collection[str]] = {}
        for search in find(where, TextSearch):
            key: object = (search.predicate, search.query)
            if key not in visit.memo:
                visit.memo[key] = await self._subjects(search.predicate, search.query, visit)
            found[search] = visit.memo[key]
        for test in find(where, HasWords):
            key = (test.query, domain := _domain(test, where))
            if key not in visit.memo:
                visit.memo[key] = await self._keys(test, domain, visit)
            found[test] = visit.memo[key]
        return found

    async def _subjects(self, predicate: Iri, query: TextQuery, visit: Visit) -> set[str]:
        fragments = fragments_of(query.clause)
        lucene = lucene_query(fragments) if fragments and predicate in self.indexed else None
        if lucene and not await self._is_below_cap(predicate, lucene, visit):
            lucene = None
        renderer = self.endpoint.renderer()
        lookup = lucene and renderer.index_lookup(_SUBJECT, predicate, _TEXT, lucene)
        steps = [Triple(_SUBJECT, predicate, _TEXT), *self._narrowed(query)]
        where = block([lookup or "", *map(renderer.pattern, steps)])
        rows = await self.endpoint.rows(
            renderer, f"SELECT DISTINCT {_SUBJECT} {_TEXT} {where}", visit
        )
        named = (row for row in rows if isinstance(row[_SUBJECT.name], Iri))
        return await _verified(named, query, _SUBJECT, [_TEXT], visit)

    async def _is_below_cap(self, predicate: Iri, lucene: str, visit: Visit) -> bool:
        if (cap := self.endpoint.vendor.text_hit_cap) is None:
            return True
        renderer = self.endpoint.renderer()
        lookup = renderer.index_lookup(_SUBJECT, predicate, _TEXT, lucene)
        return await self.endpoint.count(renderer, lookup or "", visit) < cap

    async def _keys(self, test: HasWords, domain: Group, visit: Visit) -> set[str]:
        parts = _PARTS[: len(test.arguments)]
        renderer = self.endpoint.renderer()
        columns = " ".join(map(renderer.term, parts))
        key = f"({renderer.expression(text_key(parts))} AS {_KEY})"
        where = renderer.group(group(*domain.patterns, *self._narrowed(test.query)))
        rows = await self.endpoint.rows(renderer, f"SELECT DISTINCT {columns} {key} {where}", visit)
        return await _verified(rows, test.query, _KEY, parts, visit)

    def _narrowed(self, query: TextQuery) -> list[Pattern]:
        fragments, knows_unicode = (
            fragments_of(query.clause),
            self.endpoint.vendor.regex_knows_unicode,
        )
        return [Filter(regex_test(_TEXT, fragments, knows_unicode))] if fragments else []


def _domain(test: HasWords, where: Group) -> Group:
    """Patterns whose solutions hold every value that the test's arguments can have."""
    text, *span = test.arguments
    assert isinstance(text, Variable)
    statements = list(find(where, Triple))
    if span:
        whole, start, end = (next(s for s in statements if s.object == a) for a in test.arguments)
        tagging = next(
            s for s in statements if (s.subject, s.object) == (whole.subject, start.subject)
        )
        return group(
            Triple(_SUBJECT, whole.predicate, _TEXT),
            Triple(_SUBJECT, tagging.predicate, _TAG),
            Triple(_TAG, start.predicate, _PARTS[1]),
            Triple(_TAG, end.predicate, _PARTS[2]),
        )
    predicates = {statement.predicate for statement in statements if statement.object == text}
    sources = [group(Triple(_SUBJECT, p, _TEXT)) for p in sorted(predicates, key=str)]
    if listed := list(_listed(text, where)):
        sources.append(group(one_of(_TEXT, *listed)))
    return group(Union(tuple(sources)))


def _listed(variable: Variable, where: Group) -> Iterator[Literal]:
    for values in find(where, Values):
        if variable in values.variables:
            cells = (row[values.variables.index(variable)] for row in values.rows)
            yield from (cell for cell in cells if isinstance(cell, Literal))


async def _verified(
    rows: Iterable[Row], query: TextQuery, name: Variable, parts: list[Variable], visit: Visit
) -> set[str]:
    hits = set()
    for number, row in enumerate(rows):
        text, *span = (_lexical(row, part) for part in parts)
        if query.matches(text, *map(int, span)):
            hits.add(_lexical(row, name))
        if number % 50 == 49:
            await asyncio.sleep(0)  # Other requests get their turn.
            if visit.seconds_left < 0:
                raise too_slow()
    return hits


def _lexical(row: Row, column: Variable) -> str:
    term = row.get(column.name, "")
    return term.text if isinstance(term, Literal) else term
