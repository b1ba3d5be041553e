"""Maps terms to integer ids and back. A term keeps its exact spelling, and an id never changes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import (
    ALL,
    NO_IDS,
    Ids,
    Integers,
    Selection,
    equal_ranges,
    expand,
    factorize,
    selected,
    sorted_with_positions,
)
from backends.columnar.expressions.values import Kind, classify
from backends.columnar.storage.terms import NO_KIND, TermBlock, hashes_of, text_of, utf8
from backends.columnar.storage.tiers import tail_to_merge
from schemas.terms import DEFAULT_GRAPH, FALSE, RDF, TRUE, XSD, Iri, Literal, Term
from schemas.xsd.literals import canonical

_REMEMBERED = 20_000
"""How many recently sought IRIs are kept with their ids. Most are classes and properties."""
_TEXT_TYPES = frozenset((XSD.string, RDF.langString))
_FEW = 64


class Dictionary:
    """An immutable sequence of blocks. The first is the segment's, and the others the delta's."""

    def __init__(self, blocks: Sequence[TermBlock], tags: dict[int, Any] | None = None) -> None:
        self.blocks = tuple(blocks)
        self.size = self.end = blocks[-1].end
        self._tags = {} if tags is None else tags
        self._recent: dict[Term, int] = {}

    @classmethod
    def empty(cls) -> "Dictionary":
        zero = np.zeros(1, np.int32)
        unbound = TermBlock.of(0, [b""], np.full(1, NO_KIND, np.uint8), zero, np.zeros(1), zero)
        start = cls([unbound])
        _, block = start.encode([FALSE, TRUE, DEFAULT_GRAPH])
        return cls([TermBlock.merged([unbound, block])])

    def extended(self, block: TermBlock) -> "Dictionary":
        if not len(block):
            return self
        blocks = (*self.blocks, block)
        start = tail_to_merge([len(each) for each in blocks])
        return Dictionary((*blocks[:start], TermBlock.merged(blocks[start:])), self._tags)

    def forked(self, block: TermBlock) -> "Dictionary":
        """Add terms that are not the store's, whose next change will give their ids to others."""
        return Dictionary((*self.blocks, block) if len(block) else self.blocks)

    def column(self, name: str, ids: Ids) -> NDArray[Any]:
        """Read one of the side columns of `TermBlock`."""
        found: NDArray[Any] = getattr(self.blocks[0], name).take(ids, mode="clip")
        for block, some in self._in_delta(ids):
            found[some] = getattr(block, name).take(ids[some] - block.first)
        return found

    def terms(self, ids: Ids) -> list[Term | None]:
        if not (parts := list(self._in_delta(ids))):
            return self.blocks[0].terms(ids, self._tag)
        segment, found = self.blocks[0], np.empty(len(ids), object)
        for block, some in ((segment, (ids < segment.end).nonzero()[0]), *parts):
            found[some] = np.fromiter(block.terms(ids[some] - block.first, self._tag), object)
        terms: list[Term | None] = found.tolist()
        return terms

    def lengths(self, ids: Ids) -> Integers:
        """Measure some terms' texts in bytes."""

        def in_block(block: TermBlock, own: Ids) -> Integers:
            return block.offsets[1:].take(own, mode="clip") - block.offsets[:-1].take(
                own, mode="clip"
            )

        found = in_block(self.blocks[0], ids)
        for block, some in self._in_delta(ids):
            found[some] = in_block(block, ids[some] - block.first)
        return found

    def texts(self, ids: Ids) -> list[bytes]:
        """Return the texts of some terms in UTF-8."""
        segment = self.blocks[0]
        texts = segment.texts(np.minimum(ids, segment.end - 1))
        for block, some in self._in_delta(ids):
            for place, text in zip(
                some.tolist(), block.texts(ids[some] - block.first), strict=True
            ):
                texts[place] = text
        return texts

    def text_at(self, id_: int) -> bytes:
        block = next(block for block in self.blocks if id_ < block.end)
        return block.text_at(id_ - block.first)

    def find(self, terms: Sequence[Term]) -> list[int | None]:
        """Look terms up, and give None for each that the dictionary lacks."""
        if len(terms) > _FEW:
            return list(map(self._alike(map(text_of, terms)).get, terms))
        found = list(map(self._recent.get, terms))
        if None in found:
            missing = [term for term, id_ in zip(terms, found, strict=True) if id_ is None]
            alike = self._alike(map(text_of, missing))
            found = [id_ or alike.get(term) for term, id_ in zip(terms, found, strict=True)]
            if len(self._recent) > _REMEMBERED:
                self._recent.clear()
            self._recent |= {term: alike.get(term, 0) for term in missing if _is_short_iri(term)}
        return [id_ or None for id_ in found]

    def with_text(self, texts: Iterable[str]) -> list[int]:
        """Find the terms of any kind that have one of these texts."""
        alike = self._alike(wanted := set(texts))
        return [id_ for term, id_ in alike.items() if text_of(term) in wanted]

    def encode(self, terms: Sequence[Term]) -> tuple[Ids, TermBlock]:
        """Give distinct terms their ids, and return a block of those that are new.

        A new literal's datatype or language and its canonical spelling become terms too.
        """
        known = self._alike(map(text_of, terms))
        new = [term for term in terms if term not in known]
        literals = [term for term in new if type(term) is Literal]
        typed = (term for term in literals if term.datatype not in _TEXT_TYPES)
        spellings = {term: usual for term in typed if (usual := canonical(term)) != term}
        samples = {term[1:]: term for term in (*literals, *spellings.values())}
        further = dict.fromkeys((*spellings.values(), XSD.string, *map(_tag_of, samples.values())))
        known.update(zip(new, count(self.size)))
        known |= self._alike(map(text_of, further))
        more = [term for term in further if term not in known]
        known.update(zip(more, count(self.size + len(new))))
        new += more
        values = np.arange(self.size, self.size + len(new), dtype=np.int32)
        for term, usual in spellings.items():
            values[known[term] - self.size] = known[usual]
        texts = [(term[0] if type(term) is Literal else term).encode() for term in new]  # type: ignore[union-attr]
        block = TermBlock.of(self.size, texts, *_typed_columns(new, known), values)
        return np.fromiter(map(known.__getitem__, terms), np.int32), block

    @cached_property
    def has_variants(self) -> bool:
        """Whether any literal is not in its canonical spelling."""
        return any(len(block.variants) for block in self.blocks)

    def spellings(self, values: Ids) -> tuple[Selection, Ids]:
        """List every spelling of some canonical ids: for each, its value's position and its id."""
        keys, variants = self._variants_by_value
        starts, counts = equal_ranges(keys, values)
        if not np.count_nonzero(counts):
            return ALL, values
        owners, positions = expand(starts, counts)
        every = np.concatenate((np.arange(len(values)), selected(owners, len(values))))
        return every, np.concatenate((values, variants.take(positions)))

    @cached_property
    def _variants_by_value(self) -> tuple[Ids, Ids]:
        variants = np.concatenate([NO_IDS, *(block.variants for block in self.blocks)])
        values, order = sorted_with_positions(self.column("value", variants))
        return values, variants[order]

    def _alike(self, texts: Iterable[str]) -> dict[Term, int]:
        """Map the terms whose texts hash as one of these does to their ids."""
        hashes, found = hashes_of(map(utf8, texts)), dict[Any, int]()
        for block in self.blocks:
            if len(positions := block.with_hash(hashes)):
                ids = (positions + block.first).tolist()
                found.update(zip(block.terms(positions, self._tag), ids, strict=True))
        found.pop(None, None)
        return found

    def _in_delta(self, ids: Ids) -> Iterator[tuple[TermBlock, NDArray[np.intp]]]:
        """Yield each later block that has some of the ids, with their positions among them."""
        if self.blocks[1:] and len(later := (ids >= self.blocks[0].end).nonzero()[0]):
            own = ids.take(later)
            for block in self.blocks[1:]:
                if len(some := later[(own >= block.first) & (own < block.end)]):
                    yield block, some

    def _tag(self, id_: int) -> Any:
        if (tag := self._tags.get(id_)) is None:
            (term,) = self.terms(np.array([id_], np.int32))
            assert term is not None
            tag = self._tags[id_] = text_of(term)
        return tag


def _is_short_iri(term: Term) -> bool:
    return type(term) is Iri and len(term) < 200


def _typed_columns(terms: Sequence[Term], ids: Mapping[Term, int]) -> tuple[NDArray[Any], ...]:
    """Make the columns `kind`, `tag` and `number`. Only typed literals are examined one by one."""
    numbers = defaultdict[object, int](count().__next__)
    keys = (term[1:] if type(term) is Literal else type(term) for term in terms)
    groups = np.fromiter(map(numbers.__getitem__, keys), np.int32, len(terms))
    samples = [terms[position] for position in factorize(groups)[0].tolist()]
    kind = np.array([classify(each)[0] for each in samples], np.uint8)[groups]
    tag = np.array(
        [ids[_tag_of(each)] if type(each) is Literal else 0 for each in samples], np.int32
    )
    number = np.full(len(terms), np.nan)
    typed = ((kind > Kind.IRI) & (kind != Kind.STRING) & (kind != Kind.TAGGED)).nonzero()[0]
    if len(typed):
        kind[typed], number[typed] = zip(*(classify(terms[n]) for n in typed.tolist()), strict=True)
    return kind, tag[groups], number


def _tag_of(literal: Literal) -> Term:
    return Literal(literal.language) if literal.language else literal.datatype
