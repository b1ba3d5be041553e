"""The full-text index. A document is a distinct literal, so a search answers in ids.

Ids never change and a hit says nothing about statements, so no document is ever deleted. We fold
and split texts ourselves, and build tantivy's queries from our own parse: its query parser
silently finds nothing for wildcards, fuzzy words and `a AND NOT b`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock
from typing import Self

import numpy as np
import tantivy
from tantivy import Occur, Query

from backends.columnar.arrays import NO_IDS, Flags, Ids, distinct, is_member
from backends.columnar.expressions.values import Kind
from backends.columnar.storage.dictionary import Dictionary
from backends.columnar.storage.statements import Quads
from backends.columnar.storage.terms import text_of
from backends.columnar.storage.word_list import WordList
from rewriter.text.query import Clause, Clauses, Fuzzy, Near, Phrase, TextQuery, Wildcard
from rewriter.text.words import fold
from schemas.knora.names import is_system_property

_WRITER_BYTES = 50_000_000
_BATCH, _FIRST_HITS = 5000, 200
_UNINDEXED = 200
"""Up to this many of the delta's newest literals are matched one by one."""


def system_predicates(dictionary: Dictionary, predicates: Ids) -> Ids:
    """Select Knora's system properties, whose literals, such as UUIDs, nobody searches."""
    return predicates[[is_system_property(str(iri)) for iri in dictionary.terms(predicates)]]


def searchable_literals(dictionary: Dictionary, quads: Quads) -> Ids:
    """Return the literals to index, sorted."""
    left_out = system_predicates(dictionary, distinct(quads.predicates))
    objects = distinct(quads.objects[~is_member(quads.predicates, left_out)])
    literals: Ids = objects[dictionary.column("kind", objects) > Kind.IRI]
    return literals


def add_to_index(
    folder: Path, dictionary: Dictionary, ids: Ids, check: Callable[[], None]
) -> set[str]:
    """Add literals to the index in a folder, or start one there. Return their words."""
    folder.mkdir(exist_ok=True)
    return _add(tantivy.Index(_schema(), path=str(folder)), dictionary, ids, check)


def _schema() -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()
    builder.add_text_field("words", tokenizer_name="whitespace")
    builder.add_integer_field("id", indexed=True, fast=True)
    return builder.build()


def _add(
    index: tantivy.Index, dictionary: Dictionary, ids: Ids, check: Callable[[], None] = lambda: None
) -> set[str]:
    words: set[str] = set()
    if not len(ids):
        return words
    writer = index.writer(_WRITER_BYTES, num_threads=1)
    for id_, text in _texts(dictionary, ids, check):
        document = tantivy.Document()
        document.add_text("words", folded := fold(text))
        words.update(folded.split())
        document.add_integer("id", id_)
        writer.add_document(document)
    writer.commit()
    writer.wait_merging_threads()
    return words


def _texts(
    dictionary: Dictionary, ids: Ids, check: Callable[[], None] = lambda: None
) -> Iterator[tuple[int, str]]:
    for start in range(0, len(ids), _BATCH):
        some = ids[start : start + _BATCH]
        for id_, term in zip(some.tolist(), dictionary.terms(some), strict=True):
            assert term is not None
            check()
            yield id_, text_of(term)


class _Searcher:
    def __init__(self, index: tantivy.Index, vocabulary: WordList | None = None) -> None:
        self._vocabulary = vocabulary
        index.config_reader("manual")
        self._schema, self._searcher = index.schema, index.searcher()

    def count(self, clause: Clause) -> int:
        """Count the hits, or more than those where the index cannot tell by itself."""
        return self._count(self._query(clause, lambda _clause, candidates: candidates))

    def hits(self, clause: Clause, matching: Callable[[Clause, Ids], Ids]) -> Ids:
        """Find all hits, since a cap would hide resources. `matching` tests texts one by one."""

        def verified(part: Clause, candidates: Query) -> Query:
            ids = matching(part, self._ids(candidates))
            return Query.term_set_query(self._schema, "id", ids.tolist())

        return self._ids(self._query(clause, verified))

    def _count(self, query: Query) -> int:
        count: int = self._searcher.search(query, 1).count  # type: ignore[attr-defined]
        return count

    def _ids(self, query: Query) -> Ids:
        result = self._searcher.search(query, _FIRST_HITS, order_by_field="id")
        if (count := result.count) > _FIRST_HITS:  # type: ignore[attr-defined]
            result = self._searcher.search(query, count, count=False, order_by_field="id")
        found = result.hits
        return np.fromiter((id_ for id_, _ in found), np.int32, len(found))

    def _query(self, clause: Clause, verified: Callable[[Clause, Query], Query]) -> Query:
        match clause:
            case Phrase((word,)):
                return Query.term_query(self._schema, "words", word)
            case Phrase(several):
                return Query.phrase_query(self._schema, "words", list(several))
            case Near(several):
                # tantivy's slop also lets words change places.
                every = Clauses(required=tuple(Phrase((word,)) for word in several))
                return verified(clause, self._query(every, verified))
            case Fuzzy(word, edits):
                return Query.fuzzy_term_query(self._schema, "words", word, edits)
            case Wildcard(pattern):
                if self._vocabulary and (listed := self._vocabulary.matching(pattern)) is not None:
                    return Query.term_set_query(self._schema, "words", listed)
                try:
                    regex = pattern.replace("?", ".").replace("*", ".*")
                    return Query.regex_query(self._schema, "words", regex)
                except ValueError:  # Its automaton has too many states.
                    return verified(clause, Query.all_query())
            case Clauses(required, optional, excluded):
                parts = [(Occur.Must, part) for part in required]
                parts = parts or [(Occur.Should, part) for part in optional]
                parts += [(Occur.MustNot, part) for part in excluded]
                return Query.boolean_query([(o, self._query(part, verified)) for o, part in parts])


class _DeltaIndex:
    """An index in memory of the delta's literals, which catches up when it is searched."""

    def __init__(self) -> None:
        self._lock, self._index = Lock(), tantivy.Index(_schema())
        self._searchers: list[_Searcher] = []
        self._ids = NO_IDS

    def covering(
        self, dictionary: Dictionary, ids: Ids, check: Callable[[], None]
    ) -> tuple[list[_Searcher], Ids]:
        """Return searchers for these literals, and the few literals that they lack.

        It indexes a batch at a time, so a search that `check` stops leaves less for the next.
        """
        while True:
            with self._lock:
                if len(missing := ids[~is_member(ids, self._ids)]) <= _UNINDEXED:
                    return self._searchers, missing
                check()
                _add(self._index, dictionary, batch := missing[:_BATCH])
                self._ids = np.sort(np.concatenate((self._ids, batch)))
                self._searchers = [_Searcher(self._index)]


@dataclass(frozen=True, eq=False)
class TextIndex:
    """The index of one snapshot."""

    _segment: _Searcher
    vocabulary: WordList
    is_in_segment: Flags
    """For each of the segment's terms, whether the segment's index has it."""
    _dictionary: Dictionary
    _delta: _DeltaIndex
    added: Ids
    """The searchable literals that it lacks, sorted."""

    @classmethod
    def open(
        cls, folder: Path, is_in_segment: Flags, vocabulary: WordList, dictionary: Dictionary
    ) -> Self:
        searcher = _Searcher(tantivy.Index.open(str(folder)), vocabulary)
        return cls(searcher, vocabulary, is_in_segment, dictionary, _DeltaIndex(), NO_IDS)

    def extended(self, dictionary: Dictionary, quads: Quads) -> Self:
        new = searchable_literals(dictionary, quads)
        new = new[~self.covers(new)]
        added = np.insert(self.added, self.added.searchsorted(new), new)
        return replace(self, _dictionary=dictionary, added=added)

    def forked(self, dictionary: Dictionary, ids: Ids) -> Self:
        """Cover the literals among some sorted terms of a forked dictionary, in an index apart."""
        literals = ids[dictionary.column("kind", ids) > Kind.IRI]
        base = replace(self, _dictionary=dictionary, _delta=_DeltaIndex(), added=NO_IDS)
        return replace(base, added=literals[~base.covers(literals)])

    def covers(self, ids: Ids) -> Flags:
        """Tell for each id whether a search would find it if it matched."""
        is_old = self.is_in_segment.take(ids, mode="clip") & (ids < len(self.is_in_segment))
        return is_old | is_member(ids, self.added)

    def estimate(self, query: TextQuery) -> int:
        """Estimate the hits, taking the delta's literals to be like the segment's."""
        return self._segment.count(query.clause) + len(self.added) // 100

    def hits(self, query: TextQuery, check: Callable[[], None]) -> Ids:
        """Return the literals that match, sorted. `check` is called often, and may raise."""

        def matching(clause: Clause, ids: Ids) -> Ids:
            test, own = TextQuery(clause, "").matches, ids[ids < self._dictionary.size]
            found = (id_ for id_, text in _texts(self._dictionary, own, check) if test(text))
            return np.fromiter(found, np.int32)

        searchers, missing = self._delta.covering(self._dictionary, self.added, check)
        found = [each.hits(query.clause, matching) for each in (self._segment, *searchers)]
        hits = distinct(np.concatenate((*found, matching(query.clause, missing))))
        return hits[: hits.searchsorted(self._dictionary.size)]  # Later snapshots add more.
