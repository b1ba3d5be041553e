"""The ids of one query: the dictionary's, and further ones for the terms that the query makes.

below 0          a small integer, held in the id itself
from 0           a stored term
from 2**29       a constant that the store lacks, or a computed term
from 2**30       STR of a stored term, which needs no decoding to be compared or sorted
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import Flags, Ids, Integers, factorize
from backends.columnar.budget import Budget
from backends.columnar.expressions.values import Kind, classify
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.terms import FALSE_ID, TRUE_ID, UNBOUND, text_of, utf8
from schemas.terms import FALSE, TRUE, XSD, BlankNode, Literal, Term, integer
from schemas.xsd.literals import canonical

_LOCAL, _STR = 1 << 29, 1 << 30
_ZERO = -(1 << 30)
_TERM_BYTES = 200
_FEW = 100


def inline_integers(numbers: Integers) -> Ids:
    return (numbers + _ZERO).astype(np.int32)


def is_lasting(ids: Ids) -> Flags:
    """Tell which ids mean the same in every query."""
    return (ids < _LOCAL) | (ids >= _STR)


class QueryTerms:
    def __init__(self, snapshot: StoreSnapshot, budget: Budget, *, by_value: bool = True) -> None:
        self.by_value = by_value
        """Whether patterns match literals by value, as in Gravsearch, or by term, as in SPARQL."""
        self.dictionary, self._order, self._budget = snapshot.dictionary, snapshot.order, budget
        self._constants: dict[Term, int] = {}
        self._by_text: dict[frozenset[str], Ids] = {}
        self._local: list[Term] = []
        self.nbytes = 0
        """The memory that the query's own terms take."""
        self._local_ids: dict[Term | None, int] = {None: UNBOUND, FALSE: FALSE_ID, TRUE: TRUE_ID}

    def id_of(self, term: Term) -> int:
        if (id_ := self._constants.get(term)) is None:
            id_ = self._constants[term] = self.dictionary.find([term])[0] or self._absent_id(term)
        return id_

    def ids_of(self, terms: Sequence[Term]) -> Ids:
        found = self.dictionary.find(terms)
        if None in found:
            found = [id_ or self._absent_id(term) for term, id_ in zip(terms, found, strict=True)]
        return np.array(found, np.int32)

    def with_text(self, texts: Iterable[str]) -> Ids:
        """Find the stored terms of any kind that have one of these texts, sorted."""
        if (key := frozenset(texts)) not in self._by_text:
            self._by_text[key] = np.sort(np.array(self.dictionary.with_text(key), np.int32))
        return self._by_text[key]

    def computed(self, terms: Sequence[Term | None]) -> Ids:
        """Give the results of a function ids. Only nodes, which compare by id, are looked up."""
        known = self._local_ids.get
        return np.array([known(term) or self._computed_id(term) for term in terms], np.int32)

    def are_stored(self, ids: Ids) -> bool:
        return not len(ids) or int(ids.view(np.uint32).max()) < _LOCAL

    def as_strings(self, stored: Ids) -> Ids:
        """Apply STR to stored IRIs and literals."""
        return stored | _STR

    def text_sources(self, ids: Ids) -> Ids:
        """Return the stored term whose text each id has, or UNBOUND if there is none."""
        return np.where((ids >= 0) & is_lasting(ids), ids & ~_STR, UNBOUND)

    def kinds(self, ids: Ids) -> NDArray[np.uint8]:
        return self._column("kind", ids)

    def numbers(self, ids: Ids) -> NDArray[np.float64]:
        return self._column("number", ids)

    def values(self, ids: Ids) -> Ids:
        """Give a relation's column the ids by which it joins. A literal may get its value's."""
        if not self.by_value:
            return ids
        if self.are_stored(ids):
            return self.dictionary.column("value", ids) if self.dictionary.has_variants else ids
        found, is_stored = ids.copy(), (ids >= 0) & (ids < _LOCAL)
        found[is_stored] = self.values(ids[is_stored])
        found[~is_stored] = self.values_of(t for t in self.terms(ids[~is_stored]) if t is not None)
        return found

    def values_of(self, terms: Iterable[Term]) -> Ids:
        respelt = (canonical(term) if type(term) is Literal else term for term in terms)
        return self.ids_of(list(respelt if self.by_value else terms))

    def interned(self, ids: Ids) -> Ids:
        """Give computed terms the one id that each has in a relation: the stored one, if any."""
        if self.are_stored(ids):
            return ids
        sources = self.text_sources(ids)
        is_string = (ids >= _STR) & (self.dictionary.column("kind", sources) == Kind.STRING)
        found = np.where(is_string, sources, ids)
        if len(computed := (found.view(np.uint32) >= _LOCAL).nonzero()[0]):
            positions, numbers = factorize(own := found[computed])
            batches = (
                [t for t in batch if t is not None] for batch in self.in_batches(own[positions])
            )
            found[computed] = np.concatenate(list(map(self.ids_of, batches)))[numbers]
        return found

    def new_blank_nodes(self, count: int) -> Ids:
        self._hold(count * _TERM_BYTES)
        numbers = range(len(self._local), len(self._local) + count)
        self._local += (nodes := [BlankNode(f"_:new {number}") for number in numbers])
        self._local_ids.update(zip(nodes, (_LOCAL + number for number in numbers), strict=True))
        return np.arange(_LOCAL + numbers.start, _LOCAL + numbers.stop, dtype=np.int32)

    def lengths(self, ids: Ids) -> Integers:
        """Measure the terms' texts without decoding them. Small integers count as empty."""
        found = self.dictionary.lengths(self.text_sources(ids))
        local = (~is_lasting(ids)).nonzero()[0]
        found[local] = [len(text_of(self._local[n])) for n in (ids[local] - _LOCAL).tolist()]
        return found

    def terms(self, ids: Ids) -> list[Term | None]:
        """Decode ids, each distinct one once."""
        if len(ids) <= _FEW:
            return self.decoded(ids)
        positions, numbers = factorize(ids)
        own = ids.take(positions)
        self._budget.require(len(own) * _TERM_BYTES + int(self.lengths(own).sum()))
        decoded = np.fromiter(chain.from_iterable(self.in_batches(own)), object, len(own))
        terms: list[Term | None] = decoded.take(numbers).tolist()
        return terms

    def in_batches(self, ids: Ids, size: int = 5000) -> Iterator[list[Term | None]]:
        for start in range(0, len(ids), size):
            self._budget.check()
            yield self.decoded(ids[start : start + size])

    def text_keys(self, ids: Ids) -> Integers:
        """Return keys that order and equate bound terms by their texts alone."""
        sources = self.text_sources(ids)
        is_ranked = (sources != UNBOUND) & (sources < len(self._order.ids))
        keys = self._order.keys(sources * is_ranked)
        if not is_ranked.all():
            positions, numbers = factorize(others := ids[~is_ranked])
            texts = [utf8(text_of(t)) for t in self.terms(others[positions]) if t is not None]
            keys[~is_ranked] = self._order.keys_of_texts(texts)[numbers]
        return keys

    def _column(self, name: str, ids: Ids) -> NDArray[Any]:
        if self.are_stored(ids):
            return self.dictionary.column(name, ids)
        found = self.dictionary.column(name, self.text_sources(ids))
        is_inline, is_kind = ids < 0, name == "kind"
        found[is_inline] = Kind.NUMBER if is_kind else ids[is_inline] - _ZERO
        found[ids >= _STR] = Kind.STRING if is_kind else np.nan
        if len(local := (~is_lasting(ids)).nonzero()[0]):
            positions, numbers = factorize(own := ids[local] - _LOCAL)
            classes = [classify(self._local[n])[not is_kind] for n in own[positions].tolist()]
            found[local] = np.array(classes, found.dtype)[numbers]
        return found

    def decoded(self, ids: Ids) -> list[Term | None]:
        if self.are_stored(ids):
            return self.dictionary.terms(ids)
        terms = self.dictionary.terms(self.text_sources(ids))
        for place, (id_, stored) in enumerate(zip(ids.tolist(), terms, strict=True)):
            if id_ < 0:
                terms[place] = integer(id_ - _ZERO)
            elif id_ >= _STR and stored is not None:
                terms[place] = Literal(str(text_of(stored)))
            elif id_ >= _LOCAL:
                terms[place] = self._local[id_ - _LOCAL]
        return terms

    def _computed_id(self, term: Term | None) -> int:
        if term is None:
            return UNBOUND
        return self._absent_id(term) if isinstance(term, Literal) else self.id_of(term)

    def _absent_id(self, term: Term) -> int:
        if type(term) is Literal and term.datatype == XSD.integer and len(text := term.text) < 10:
            digits = text.removeprefix("-")
            if digits.isascii() and digits.isdigit() and str(int(text)) == text:
                return _ZERO + int(text)
        return self._local_id(term)

    def _hold(self, size: int) -> None:
        self._budget.hold(size)
        self.nbytes += size

    def _local_id(self, term: Term) -> int:
        if (id_ := self._local_ids.get(term)) is None:
            self._hold(_TERM_BYTES + len(text_of(term)))
            id_ = self._local_ids[term] = _LOCAL + len(self._local)
            self._local.append(term)
        return id_
