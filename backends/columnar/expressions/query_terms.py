"""The ids of one query: the dictionary's, and further ones for the terms that the query makes.

below 0          a small integer, held in the id itself
from 0           a stored term
from 2**29       a constant that the store lacks, or a computed term
from 3 * 2**28   a number that the store lacks, held as a float
from 2**30       STR of a stored term, which needs no decoding to be compared or sorted
"""

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import Flags, Ids, Integers, factorize, size_slices
from backends.columnar.budget import Budget
from backends.columnar.expressions.computed_numbers import (
    DATATYPES,
    ComputedNumbers,
    Floats,
    NumberType,
    NumberTypes,
    stored_numbers,
)
from backends.columnar.expressions.values import Kind, classify
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.terms import FALSE_ID, TRUE_ID, UNBOUND, text_of, utf8
from schemas.terms import FALSE, RDF, TRUE, XSD, BlankNode, Iri, Literal, Term, integer
from schemas.xsd.literals import canonical

_LOCAL, _NUMBER, _STR = 1 << 29, 3 << 28, 1 << 30
_ZERO = -(1 << 30)
_LEAST_INLINE, _GREATEST_INLINE = -99_999_999, 999_999_999
_TERM_BYTES, _BATCH_BYTES = 200, 1 << 22
_TEXT_TYPES = (XSD.string, RDF.langString)
_FEW, _BETWEEN_CHECKS = 100, 1024


def is_lasting(ids: Ids) -> Flags:
    """Tell which ids mean the same in every query."""
    return (ids < _LOCAL) | (ids >= _STR)


def _is_number(ids: Ids) -> Flags:
    """Flag the ids that stand for a number and have no text."""
    return (ids < 0) | ((ids >= _NUMBER) & (ids < _STR))


def _is_listed(ids: Ids) -> Flags:
    """Flag the ids of the terms that the query keeps as objects."""
    return (ids >= _LOCAL) & (ids < _NUMBER)


class QueryTerms:
    def __init__(self, snapshot: StoreSnapshot, budget: Budget, *, by_value: bool = True) -> None:
        self.by_value = by_value
        """Whether patterns match literals by value, as in Gravsearch, or by term, as in SPARQL."""
        self.dictionary, self._order, self.budget = snapshot.dictionary, snapshot.order, budget
        self._constants: dict[Term, int] = {}
        self._by_text: dict[frozenset[str], Ids] = {}
        self._local: list[Term] = []
        self._numbers = ComputedNumbers(budget)
        self._local_bytes = 0
        self._local_ids: dict[Term | None, int] = {None: UNBOUND, FALSE: FALSE_ID, TRUE: TRUE_ID}

    @property
    def nbytes(self) -> int:
        """The memory that the query's own terms take."""
        return self._local_bytes + self._numbers.nbytes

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
        self._list([t for t in dict.fromkeys(terms) if type(t) is Literal and t[1] in _TEXT_TYPES])
        if Iri in (types := set(map(type, terms))) or BlankNode in types:
            nodes = list({term for term in terms if isinstance(term, Iri | BlankNode)})
            known = dict[Term | None, int](zip(nodes, self.ids_of(nodes).tolist(), strict=True)).get
        return np.array([known(term) or self._computed_id(term) for term in terms], np.int32)

    def number_ids(self, values: Floats, types: NumberTypes) -> Ids:
        """Give computed numbers ids, or UNBOUND where they have no type."""
        is_inline = (values >= _LEAST_INLINE) & (values <= _GREATEST_INLINE)
        is_inline &= types == NumberType.INTEGER
        found: Ids = np.where(is_inline, values + _ZERO, UNBOUND).astype(np.int32)
        for type_ in () if is_inline.all() else DATATYPES:
            if len(own := ((types == type_) & ~is_inline).nonzero()[0]):
                self.budget.require(len(own) * _TERM_BYTES // 2)
                found[own] = self._numbers.positions(values[own], type_) + _NUMBER
        return found

    def integer_ids(self, numbers: Integers) -> Ids:
        types = np.full(len(numbers), NumberType.INTEGER, np.uint8)
        return self.number_ids(numbers.astype(np.float64), types)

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

    def number_types(self, ids: Ids) -> NumberTypes:
        """Give the type of each term of the kind NUMBER."""
        is_stored = self.are_stored(ids)
        tags = self.dictionary.column("tag", ids if is_stored else self.text_sources(ids))
        types = np.full(len(ids), NumberType.INTEGER, np.uint8)
        for type_ in (NumberType.DECIMAL, NumberType.DOUBLE):
            types[tags == self.id_of(DATATYPES[type_])] = type_
        is_number = self.kinds(ids) == Kind.NUMBER
        if not is_stored:
            computed = (_is_number(ids) & (ids > 0)).nonzero()[0]
            types[computed] = self._numbers.types(ids[computed] - _NUMBER)
            listed = (_is_listed(ids) & is_number).nonzero()[0]
            types[listed] = self._of_listed(_number_type, ids[listed])
        types *= is_number
        return types

    def languages(self, tagged: Ids) -> Ids:
        """Give the id of each tagged string's language."""
        found = self.dictionary.column("tag", self.text_sources(tagged))
        listed = _is_listed(tagged).nonzero()[0]
        found[listed] = self._of_listed(lambda t: self.id_of(Literal(t.language)), tagged[listed])
        return found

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
        is_number = _is_number(ids)
        if len(rows := is_number.nonzero()[0]):
            positions, numbers = factorize(own := ids[rows])
            found[rows] = self._interned_numbers(own[positions])[numbers]
        if len(computed := ((found >= _LOCAL) & ~is_number).nonzero()[0]):
            positions, numbers = factorize(own := found[computed])
            batches = (
                [t for t in batch if t is not None] for batch in self.in_batches(own[positions])
            )
            found[computed] = np.concatenate(list(map(self.ids_of, batches)))[numbers]
        return found

    def _interned_numbers(self, ids: Ids) -> Ids:
        values, types, found = self.numbers(ids), self.number_types(ids), ids.copy()
        for type_, datatype in DATATYPES.items():
            if len(own := (types == type_).nonzero()[0]):
                stored = stored_numbers(self.dictionary, values[own], self.id_of(datatype))
                found[own] = np.where(stored, stored, ids[own])
        return found

    def new_blank_nodes(self, count: int) -> Ids:
        self._hold(count * _TERM_BYTES)
        numbers = range(len(self._local), len(self._local) + count)
        self._local += (nodes := [BlankNode(f"_:new {number}") for number in numbers])
        self._local_ids.update(zip(nodes, (_LOCAL + number for number in numbers), strict=True))
        return np.arange(_LOCAL + numbers.start, _LOCAL + numbers.stop, dtype=np.int32)

    def lengths(self, ids: Ids) -> Integers:
        """Measure the terms' texts without decoding them. Computed numbers count as empty."""
        if self.are_stored(ids):
            return self.dictionary.lengths(ids)
        found, listed = (
            self.dictionary.lengths(self.text_sources(ids)),
            _is_listed(ids).nonzero()[0],
        )
        found[listed] = self._of_listed(lambda term: len(text_of(term)), ids[listed])
        return found

    def terms(self, ids: Ids) -> list[Term | None]:
        """Decode ids, each distinct one once."""
        if len(ids) <= _FEW:
            return self.decoded(ids)
        positions, numbers = factorize(ids)
        own = ids.take(positions)
        self.budget.require(len(own) * _TERM_BYTES + int(self.lengths(own).sum()))
        decoded = np.fromiter(itertools.chain.from_iterable(self.in_batches(own)), object, len(own))
        terms: list[Term | None] = decoded.take(numbers).tolist()
        return terms

    def in_batches(self, ids: Ids, size: int = 5000) -> Iterator[list[Term | None]]:
        """Decode at most `size` terms at a time, and fewer if they are long."""
        for some, length in size_slices(self.lengths(ids), size, _BATCH_BYTES):
            self.budget.check()
            self.budget.require(length)
            yield self.decoded(ids[some])

    def text_keys(self, ids: Ids) -> Integers:
        """Return keys that order and equate bound terms by their texts alone."""
        sources = self.text_sources(ids)
        is_ranked = (sources != UNBOUND) & (sources < len(self._order.ids))
        keys = self._order.keys(sources * is_ranked)
        if not is_ranked.all():
            positions, numbers = factorize(others := ids[~is_ranked])
            texts = [utf8(text_of(t)) for t in self.terms(others[positions]) if t is not None]
            own = self._order.keys_of_texts(texts) if is_ranked.any() else _ranks(texts)
            keys[~is_ranked] = own[numbers]
        return keys

    def _column(self, name: str, ids: Ids) -> NDArray[Any]:
        if self.are_stored(ids):
            return self.dictionary.column(name, ids)
        found = self.dictionary.column(name, self.text_sources(ids))
        is_inline, is_kind = ids < 0, name == "kind"
        found[is_inline] = Kind.NUMBER if is_kind else ids[is_inline] - _ZERO
        found[ids >= _STR] = Kind.STRING if is_kind else np.nan
        if len(own := (_is_number(ids) & ~is_inline).nonzero()[0]):
            found[own] = Kind.NUMBER if is_kind else self._numbers.values(ids[own] - _NUMBER)
        if len(own := _is_listed(ids).nonzero()[0]):
            found[own] = self._of_listed(lambda term: classify(term)[not is_kind], ids[own])
        return found

    def _of_listed(self, read: Callable[[Any], float], ids: Ids) -> NDArray[Any]:
        """Apply a function once to each distinct term among some that are kept as objects."""
        if len(ids) <= _FEW:
            return np.array([read(self._local[n]) for n in (ids - _LOCAL).tolist()])
        positions, numbers = factorize(ids)
        own, found = (ids.take(positions) - _LOCAL).tolist(), list[float]()
        for start in range(0, len(own), _BETWEEN_CHECKS):
            self.budget.check()
            found += [read(self._local[n]) for n in own[start : start + _BETWEEN_CHECKS]]
        return np.array(found).take(numbers)

    def decoded(self, ids: Ids) -> list[Term | None]:
        if self.are_stored(ids):
            return self.dictionary.terms(ids)
        if ids.min() >= _STR:
            return [Literal(text.decode()) for text in self.dictionary.texts(ids - _STR)]
        if _is_listed(ids).all():
            return [self._local[n] for n in (ids - _LOCAL).tolist()]
        terms = self.dictionary.terms(self.text_sources(ids))
        for place, (id_, stored) in enumerate(zip(ids.tolist(), terms, strict=True)):
            if id_ < 0:
                terms[place] = integer(id_ - _ZERO)
            elif id_ >= _STR and stored is not None:
                terms[place] = Literal(str(text_of(stored)))
            elif id_ >= _NUMBER:
                terms[place] = self._numbers.literal(id_ - _NUMBER)
            elif id_ >= _LOCAL:
                terms[place] = self._local[id_ - _LOCAL]
        return terms

    def _computed_id(self, term: Term | None) -> int:
        return UNBOUND if term is None else self._absent_id(term)

    def _absent_id(self, term: Term) -> int:
        if type(term) is Literal and term.datatype == XSD.integer and len(text := term.text) < 10:
            digits = text.removeprefix("-")
            if digits.isascii() and digits.isdigit() and str(int(text)) == text:
                return _ZERO + int(text)
        if (id_ := self._local_ids.get(term)) is not None:
            return id_
        if type(term) is Literal and (position := self._numbers.position_of(term)) is not None:
            return _NUMBER + position
        self._list([term])
        return self._local_ids[term]

    def _list(self, terms: Sequence[Term]) -> None:
        """Keep some distinct terms as objects, unless they are kept already."""
        new = [term for term in terms if term not in self._local_ids]
        self._hold(len(new) * _TERM_BYTES + sum(map(sys.getsizeof, map(text_of, new))))
        self._local_ids.update(zip(new, itertools.count(_LOCAL + len(self._local))))
        self._local += new

    def _hold(self, size: int) -> None:
        self.budget.hold(size)
        self._local_bytes += size


def _ranks(texts: list[bytes]) -> Integers:
    ranks = dict(zip(sorted(set(texts)), itertools.count()))
    return np.fromiter(map(ranks.__getitem__, texts), np.int64, len(texts))


def _number_type(number: Literal) -> int:
    types = (type_ for type_, datatype in DATATYPES.items() if datatype == number.datatype)
    return next(types, NumberType.INTEGER)
