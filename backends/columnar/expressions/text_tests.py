"""Tests the stored texts of a column as bytes, without making a term of each.

Each function returns the truth values, and the rows for which they are yet to be computed.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from operator import contains
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import Flags, Ids, Integers, factorize, size_slices
from backends.columnar.expressions.comparisons import kind_table
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.regexes import LineSearch
from backends.columnar.expressions.values import Kind
from backends.columnar.storage.terms import FALSE_ID, UNBOUND, utf8
from rewriter.algebra.tree import Op

_Matrix: TypeAlias = NDArray[np.uint8]
"""A row for each text. It starts with the text, and goes on with whatever is stored after that."""
_MatrixTest: TypeAlias = Callable[[_Matrix, Integers], tuple[Flags, Flags]]
"""Takes the texts' lengths too. Gives truth values, and flags for the rows where they are right."""

SUBSTRING_TESTS: Mapping[Op, Callable[[bytes, bytes], bool]] = {
    Op.CONTAINS: contains,
    Op.STRSTARTS: bytes.startswith,
    Op.STRENDS: bytes.endswith,
}
RECASINGS: Mapping[Op, Callable[[str], str]] = {Op.LCASE: str.lower, Op.UCASE: str.upper}

_IS_TEXT = kind_table(Kind.STRING, Kind.TAGGED)
_MANY_ROWS = 200
_WIDTHS = (16, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_MATRIX_BYTES = 1 << 18
_BETWEEN_CHECKS = 1024
_NEWLINE = ord("\n")
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")
_LOWERS_TO_ASCII = ("\u0130".encode(), "\u212a".encode()[:2])
"""The first two bytes of the only characters beyond ASCII whose lower case has a part in it."""


def substring_test(
    op: Op, ids: Ids, sought: str, recasing: Op | None, terms: QueryTerms
) -> tuple[Ids, Integers]:
    """Look for a text in each, after LCASE or UCASE if one is given."""
    part, test = utf8(sought), SUBSTRING_TESTS[op]

    def test_one(text: bytes) -> bool:
        return test(utf8(RECASINGS[recasing](text.decode())) if recasing else text, part)

    # numpy takes a NUL at the end of a text for padding.
    is_simple = part and b"\0" not in part and recasing is not Op.UCASE
    test_many = partial(_has_part, op, part, recasing is Op.LCASE) if is_simple else None
    return _tested(ids, test_many, test_one, terms)


def regex_test(ids: Ids, search: LineSearch, terms: QueryTerms) -> tuple[Ids, Integers]:
    def test_many(matrix: _Matrix, lengths: Integers) -> tuple[Flags, Flags]:
        is_inside = np.arange(width := matrix.shape[1], dtype=np.int16) < lengths[:, None]
        is_decided = np.ones(len(matrix), np.bool_)
        is_decided[((matrix == _NEWLINE) & is_inside).ravel().nonzero()[0] // width] = False
        rows = np.arange(len(matrix))
        matrix[rows, lengths], is_inside[rows, lengths] = _NEWLINE, True
        hits = search.in_lines(matrix[is_inside][:-1].tobytes())
        if hits is None:
            return is_decided, np.zeros_like(is_decided)
        truths = np.zeros(len(matrix), np.bool_)
        truths[(lengths + 1).cumsum().searchsorted(hits, "right")] = True
        return truths, is_decided if search.is_exact else is_decided & ~truths

    return _tested(ids, test_many, lambda text: search.in_text(text.decode()), terms)


def _tested(
    ids: Ids, test_many: _MatrixTest | None, test_one: Callable[[bytes], bool], terms: QueryTerms
) -> tuple[Ids, Integers]:
    sources = terms.text_sources(ids) * _IS_TEXT.take(terms.kinds(ids))
    positions, numbers = factorize(sources)
    own = sources.take(positions)
    truths, is_decided = np.zeros(len(own), np.bool_), own == UNBOUND
    if test_many and len(own) >= _MANY_ROWS:
        for rows, matrix, lengths in _matrices(own, terms):
            truths[rows], is_decided[rows] = test_many(matrix, lengths)
    rest = (~is_decided).nonzero()[0]
    for some, size in size_slices(
        terms.dictionary.lengths(own[rest]), _BETWEEN_CHECKS, _MATRIX_BYTES
    ):
        terms.budget.check()
        terms.budget.require(10 * size)
        truths[rest[some]] = list(map(test_one, terms.dictionary.texts(own[rest[some]])))
    results = np.add(truths, FALSE_ID, dtype=np.int32) * (own != UNBOUND)
    return results.take(numbers), ((sources == UNBOUND) & (ids != UNBOUND)).nonzero()[0]


def _matrices(ids: Ids, terms: QueryTerms) -> Iterator[tuple[Integers, _Matrix, Integers]]:
    """Copy the short texts of some sorted ids into matrices that are a little wider than they."""
    for block in terms.dictionary.blocks:
        first, end = ids.searchsorted((max(block.first, 1), block.end))
        starts = block.offsets.take(positions := ids[first:end] - block.first)
        lengths = (
            (block.offsets[1:].take(positions) - starts).clip(max=_WIDTHS[-1]).astype(np.int16)
        )
        for narrower, width in zip((0, *_WIDTHS), _WIDTHS, strict=False):
            within = lengths[: starts.searchsorted(len(block.text) - width, "right")]
            if not len(own := ((within >= narrower) & (within < width)).nonzero()[0]):
                continue
            shape, step = (len(block.text) - width + 1,), _MATRIX_BYTES // width
            windows = np.ndarray(shape, f"S{width}", block.text, strides=(1,))
            for rows in (own[start : start + step] for start in range(0, len(own), step)):
                terms.budget.check()
                matrix = windows[starts.take(rows)].view(np.uint8).reshape(-1, width)
                yield rows + first, matrix, lengths.take(rows)


def _has_part(
    op: Op, part: bytes, is_lowered: bool, matrix: _Matrix, lengths: Integers
) -> tuple[Flags, Flags]:
    is_decided, flat = np.ones(len(matrix), np.bool_), matrix.ravel()
    truths = np.zeros(len(matrix), np.bool_)
    if is_lowered:
        for start in _LOWERS_TO_ASCII if flat.max() >= min(_LOWERS_TO_ASCII)[0] else ():
            is_decided[_occurrences(start, matrix, lengths)[0]] = False
        flat += (flat - np.uint8(ord("A")) < 26).view(np.uint8) * np.uint8(32)
    if is_lowered and not part.isascii():
        # Only ASCII has been lowered, so a run of that can merely rule texts out.
        run = max(_BEYOND_ASCII.split(part), key=len)
        is_decided[_occurrences(run, matrix, lengths)[0] if run else matrix.max(axis=1) > 127] = (
            False
        )
        return truths, is_decided
    rows, starts = _occurrences(part, matrix, lengths)
    if op is not Op.CONTAINS:
        rows = rows[starts == (0 if op is Op.STRSTARTS else lengths.take(rows) - len(part))]
    truths[rows] = True
    return truths, is_decided


def _occurrences(part: bytes, matrix: _Matrix, lengths: Integers) -> tuple[Integers, Integers]:
    """Give the row and the column of each occurrence within a text."""
    flat, width = matrix.ravel(), matrix.shape[1]
    if len(part) >= width:
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    last = len(part) - 1
    found = ((flat[: len(flat) - last] == part[0]) & (flat[last:] == part[last])).nonzero()[0]
    for offset in range(1, last):
        found = found[flat[offset:].take(found) == part[offset]]
    rows, starts = np.divmod(found, width)
    is_inside = starts + len(part) <= lengths.take(rows)
    return rows[is_inside], starts[is_inside]
