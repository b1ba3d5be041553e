"""A block of the dictionary: terms with consecutive ids, as text and typed side columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import (
    NO_IDS,
    Ids,
    Integers,
    equal_ranges,
    expand,
    sorted_with_positions,
)
from backends.columnar.expressions.values import Kind
from schemas.terms import RDF, XSD, BlankNode, Iri, Literal, Term

UNBOUND, FALSE_ID, TRUE_ID = 0, 1, 2
"""Every dictionary starts with these. An expression that fails is UNBOUND too."""
NO_KIND = 255
"""The kind of UNBOUND."""

_BLANK, _IRI, _STRING, _TAGGED = map(int, (Kind.BLANK, Kind.IRI, Kind.STRING, Kind.TAGGED))


def utf8(text: str) -> bytes:
    # A query may hold half of a surrogate pair. It then matches nothing.
    return text.encode("utf-8", "surrogatepass")


def text_of(term: Term) -> str:
    return term.text if type(term) is Literal else term  # type: ignore[return-value]


def hashes_of(texts: Iterable[bytes]) -> NDArray[np.uint32]:
    return np.fromiter(map(crc32, texts), np.uint32)


@dataclass(frozen=True, eq=False)
class TermBlock:
    first: int
    """The id of its first term."""
    text: NDArray[np.uint8]
    """The IRIs, blank node labels and lexical forms in UTF-8, one after another."""
    offsets: NDArray[np.int64]
    kind: NDArray[np.uint8]
    tag: Ids
    """The id of a literal's datatype, or of the string that is its language."""
    number: NDArray[np.float64]
    """The value of a number, a boolean or a time, as `classify` gives it."""
    value: Ids
    """The id of the term's canonical spelling, by which joins compare it."""
    hashes: NDArray[np.uint32]
    """The hashes of the texts, sorted."""
    hashed: Ids
    """The position of each hash's term in the block."""

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def end(self) -> int:
        return self.first + len(self.kind)

    @classmethod
    def of(cls, first: int, texts: Sequence[bytes], *columns: NDArray[Any]) -> Self:
        """Make a block from its texts and its columns `kind`, `tag`, `number` and `value`."""
        offsets = np.zeros(len(texts) + 1, np.int64)
        np.fromiter(map(len, texts), np.int64).cumsum(out=offsets[1:])
        text, (kind, tag, number, value) = np.frombuffer(b"".join(texts), np.uint8), columns
        index = sorted_with_positions(hashes_of(texts))
        return cls(first, text, offsets, kind, tag, number, value, *index)

    @classmethod
    def merged(cls, blocks: Sequence[Self]) -> Self:
        if len(blocks) == 1:
            return blocks[0]
        first, shifts = blocks[0].first, np.cumsum([0, *(len(block.text) for block in blocks)])
        ends = (block.offsets[1:] + shift for block, shift in zip(blocks, shifts, strict=False))
        text, kind, tag, number, value, hashes = (
            np.concatenate([getattr(block, name) for block in blocks])
            for name in ("text", "kind", "tag", "number", "value", "hashes")
        )
        hashed = np.concatenate([block.hashed + (block.first - first) for block in blocks])
        hashes, order = sorted_with_positions(hashes)
        offsets = np.concatenate([shifts[:1], *ends])
        return cls(first, text, offsets, kind, tag, number, value, hashes, hashed[order])

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @cached_property
    def variants(self) -> Ids:
        """The ids of the literals that are not in their canonical spelling."""
        own = np.arange(self.first, self.end, dtype=np.int32)
        return own.compress(self.value != own)

    def with_hash(self, hashes: NDArray[np.uint32]) -> Ids:
        """Return the positions of the terms whose texts have one of these hashes."""
        starts, counts = equal_ranges(self.hashes, hashes)
        return self.hashed.take(expand(starts, counts)[1]) if np.count_nonzero(counts) else NO_IDS

    def texts(self, positions: Integers) -> list[bytes]:
        text = self.text.data
        return [text[start:end].tobytes() for start, end in self._spans(positions)]

    def text_at(self, position: int) -> bytes:
        offsets = self.offsets.data
        return self.text.data[offsets[position] : offsets[position + 1]].tobytes()

    def terms(self, positions: Integers, tag_of: Callable[[int], Any]) -> list[Term | None]:
        """Decode terms. `tag_of` gives the datatype or the language with some id."""
        text, new, string, tagged = self.text.data, tuple.__new__, XSD.string, RDF.langString
        kinds, tags = self.kind.take(positions).tolist(), self.tag.take(positions).tolist()
        terms: list[Term | None] = []
        for (start, end), kind, tag in zip(self._spans(positions), kinds, tags, strict=True):
            if kind == _IRI:
                terms.append(Iri(text[start:end], "utf-8"))
            elif kind == _STRING:
                terms.append(new(Literal, (str(text[start:end], "utf-8"), string, "")))
            elif kind == _TAGGED:
                terms.append(new(Literal, (str(text[start:end], "utf-8"), tagged, tag_of(tag))))
            elif kind == _BLANK:
                terms.append(BlankNode(text[start:end], "utf-8"))
            elif kind == NO_KIND:
                terms.append(None)
            else:
                terms.append(new(Literal, (str(text[start:end], "utf-8"), tag_of(tag), "")))
        return terms

    def _spans(self, positions: Integers) -> Iterable[tuple[int, int]]:
        starts, ends = self.offsets.take(positions), self.offsets[1:].take(positions)
        return zip(starts.tolist(), ends.tolist(), strict=True)
