"""Text search on a remote store.

No two stores' indexes agree on what a word is, so the store only returns candidate texts, and
`TextQuery.matches` decides. The hits go back into the query as a list. One request fetches the
candidates for all of a query's searches, each in its own columns.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from backends.protocol import ExecutionContext, timeout_error
from backends.remote.dialect import RemoteRenderer, TextMatches, text_key
from backends.remote.endpoint import Endpoint
from backends.remote.results import Solution
from backends.remote.text_prefilters import lucene_query, regex_test
from backends.remote.text_sources import (
    SUBJECT,
    TEXT,
    TextSource,
    sources_of_searches,
    sources_of_tests,
)
from backends.sparql.renderer import block, property_patterns
from rewriter.algebra.tree import Filter, Group, HasWords, LateralJoin, Op, Variable, call, group
from rewriter.algebra.walk import mentioned, renamed
from rewriter.text.fragments import fragments_of
from schemas.terms import Iri, Literal, Node

_KEY, _INDEX_HITS, _PREDICATE = map(Variable, ("key", "index_hits", "p"))


@dataclass
class _Hits:
    subjects: set[Node] = field(default_factory=set)
    keys: set[str] = field(default_factory=set)
    in_index: int = 0


class TextSearcher:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.indexed: frozenset[Iri] = frozenset()
        """The predicates for which the store's text index has passed its check."""

    async def resolve(
        self, where: Group, given: Sequence[Iri], execution: ExecutionContext
    ) -> TextMatches:
        searches = sources_of_searches(where, given)
        tests = list(sources_of_tests(where))
        needed = dict.fromkeys([*searches.values(), *(s for _, sources in tests for s in sources)])
        missing = [source for source in needed if source not in execution.memo]
        hits = await self._hits(missing, self.indexed, execution)
        if cap := self.endpoint.vendor.text_hit_cap:
            capped = [source for source in missing if hits[source].in_index >= cap]
            hits |= await self._hits(capped, frozenset(), execution)
        execution.memo.update(hits)  # Only now, or another query could read a capped list.
        keys: defaultdict[HasWords, set[str]] = defaultdict(set)
        for test, sources in tests:
            keys[test].update(*(execution.memo[source].keys for source in sources))
        subjects = {each: execution.memo[source].subjects for each, source in searches.items()}
        return TextMatches(subjects, keys)

    async def _hits(
        self, sources: Sequence[TextSource], indexed: frozenset[Iri], execution: ExecutionContext
    ) -> dict[TextSource, _Hits]:
        if not sources:
            return {}
        renderer = self.endpoint.vendor.renderer(max(source.given for source in sources))
        selects = [
            select
            for number, source in enumerate(sources)
            for select in self._candidate_queries(source, number, indexed, renderer)
        ]
        united = f"SELECT * {block([' UNION '.join(block([select]) for select in selects)])}"
        rows = await self.endpoint.rows(renderer, united if selects[1:] else selects[0], execution)
        hits = {source: _Hits() for source in sources}
        for count, row in enumerate(rows):
            for number, source in enumerate(sources):
                _record_hit(row, source, number, hits[source])
            if count % 50 == 49:
                await asyncio.sleep(0)  # Other requests get their turn.
                if execution.seconds_left < 0:
                    raise timeout_error()
        return hits

    def _candidate_queries(
        self, source: TextSource, number: int, indexed: frozenset[Iri], renderer: RemoteRenderer
    ) -> list[str]:
        vendor, fragments = self.endpoint.vendor, fragments_of(source.query.clause)
        texts = source.patterns or property_patterns(SUBJECT, source.predicates, _PREDICATE, TEXT)
        steps = [*texts, Filter(call(Op.IS_LITERAL, TEXT))]
        if source.context:
            steps = [*source.context, *map(LateralJoin, steps)]
        if fragments:
            steps.append(Filter(regex_test(TEXT, fragments, vendor.regex_knows_unicode)))
        own = {variable: _numbered(variable, number) for variable in mentioned(group(*steps))}
        lookup = None
        is_indexed = len(source.predicates) == 1 and source.predicates[0] in indexed
        if is_indexed and fragments and not source.context and (lucene := lucene_query(fragments)):
            lookup = renderer.index_lookup(own[SUBJECT], source.predicates[0], own[TEXT], lucene)
        parts = [own[part] for part in source.parts]
        columns = " ".join(map(str, parts if source.patterns else [own[SUBJECT], *parts]))
        key = f"({renderer.expression(text_key(parts))} AS {_numbered(_KEY, number)})"
        where = block([lookup or "", *(renderer.pattern(renamed(step, own)) for step in steps)])
        if source.context:
            where = renderer.where(renamed(group(*steps), own))
        selects = [f"SELECT DISTINCT {columns} {key} {where}"]
        if lookup and vendor.text_hit_cap:
            count = _numbered(_INDEX_HITS, number)
            selects.append(f"SELECT (COUNT(*) AS {count}) {block([lookup])}")
        return selects


def _numbered(variable: Variable, number: int) -> Variable:
    return Variable(f"{variable.name}{number}")


def _record_hit(row: Solution, source: TextSource, number: int, hits: _Hits) -> None:
    def text_of(variable: Variable) -> str:
        term = row.get(f"{variable.name}{number}")
        return term.text if isinstance(term, Literal) else ""

    if in_index := text_of(_INDEX_HITS):
        hits.in_index = int(in_index)
    text, *span = map(text_of, source.parts)
    if text and source.query.matches(text, *map(int, span)):
        hits.keys.add(text_of(_KEY))
        if isinstance(subject := row.get(f"{SUBJECT.name}{number}"), Node):
            hits.subjects.add(subject)
