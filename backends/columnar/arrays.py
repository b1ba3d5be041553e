"""The numpy kernels under every operator: range lookup, expansion, membership and grouping.

Ids are dense, so for many probes a lookup table beats binary search by up to 15 times.
`np.unique` is avoided, since it takes 30 times as long as a sort.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ids: TypeAlias = NDArray[np.int32]
"""A column of term ids."""
Integers: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Selection: TypeAlias = Integers | slice
"""The positions of some rows, which may repeat. A slice saves copying them."""

NO_IDS: Ids = np.zeros(0, np.int32)
ALL = slice(None)
_MANY = 1500
"""From this many probes on, a lookup table may pay."""
_SLOTS_PER_PROBE = 200
_HASH_BASE = np.int64(0x2545F4914F6CDD1D)


def _fits_table(span: int, probes: int) -> bool:
    return probes >= _MANY and span <= _SLOTS_PER_PROBE * probes


def are_all(flags: NDArray[Any]) -> bool:
    """Do as `all` does, in a fifth of its time for the short arrays of a narrow query."""
    return bool(np.count_nonzero(flags) == len(flags))


def run_starts(ordered: NDArray[Any]) -> Flags:
    """Flag each element that differs from the one before it."""
    flags = np.empty(len(ordered), np.bool_)
    flags[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=flags[1:])
    return flags


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Return the distinct values in ascending order."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def equal_ranges(keys: NDArray[Any], probes: NDArray[Any]) -> tuple[Integers, Integers]:
    """Return the start and the length of each probe's run in the sorted keys."""
    if len(probes) >= _MANY and 0 < len(keys) <= 8 * len(probes):
        low, high = int(keys[0]) - 1, int(keys[-1]) + 1
        if _fits_table(high - low, len(probes)):
            heads = run_starts(keys).nonzero()[0]
            runs = np.zeros(high - low + 1, np.int32)
            runs[np.subtract(keys[heads], low, dtype=np.intp)] = np.arange(
                1, len(heads) + 1, dtype=np.int32
            )
            found = runs.take(np.subtract(probes, low, dtype=np.intp), mode="clip")
            bounds = np.concatenate(((0,), heads, (len(keys),)))
            return bounds.take(found), np.diff(bounds).take(found)
    starts = keys.searchsorted(probes)
    return starts, keys.searchsorted(probes, "right") - starts


def expand(starts: Integers, counts: Integers, total: int = 0) -> tuple[Selection, Integers]:
    """List the members of ranges: for each, the number of its range and its position."""
    if len(counts) == 1:
        start, count = int(starts[0]), int(counts[0])
        return np.zeros(count, np.intp), np.arange(start, start + count)
    hits = counts.nonzero()[0]
    if (total := total or int(counts.sum())) == len(hits):
        return (ALL, starts) if total == len(counts) else (hits, starts.take(hits))
    owners = np.arange(len(counts)).repeat(counts)
    return owners, (starts - counts.cumsum() + counts).take(owners) + np.arange(total)


def expand_in_batches(
    starts: Integers, counts: Integers, total: int, size: int
) -> Iterator[tuple[Selection, Integers]]:
    """Do as `expand` does, for at most `size` of the `total` members at a time."""
    if total <= size:
        if total:
            yield expand(starts, counts, total)
        return
    ends = counts.cumsum()
    for low in range(0, total, size):
        first, last = ends.searchsorted((low, min(low + size, total) - 1), "right")
        some = slice(first, last + 1)
        begins = ends[some] - counts[some]
        skipped = np.maximum(low - begins, 0)
        taken = np.minimum(ends[some], low + size) - begins - skipped
        owners, positions = expand(starts[some] + skipped, taken)
        yield np.arange(first, last + 1)[owners], positions


def size_slices(sizes: Integers, count: int, total: int) -> Iterator[tuple[slice, int]]:
    """Cut items into batches of at most `count`, which end once their sizes reach `total`.

    Yield each with the sum of its sizes.
    """
    ends, start, before = sizes.cumsum(), 0, 0
    while start < len(sizes):
        stop = min(start + count, int(ends.searchsorted(before + total)) + 1, len(sizes))
        yield slice(start, stop), int(ends[stop - 1]) - before
        start, before = stop, int(ends[stop - 1])


def selected(selection: Selection, size: int) -> Integers:
    """Spell a selection out as positions among `size` rows."""
    return np.arange(size)[selection] if isinstance(selection, slice) else selection


def narrowed(selection: Selection, kept: Integers) -> Integers:
    """Select from a selection."""
    return kept if isinstance(selection, slice) else selection.take(kept)


def is_member(values: NDArray[Any], members: NDArray[Any]) -> Flags:
    """Test each value against a sorted array."""
    if not len(members):
        return np.zeros(len(values), np.bool_)
    if len(values) >= _MANY and len(members) > 1:
        low, high = int(members[0]) - 1, int(members[-1]) + 1
        if _fits_table(high - low, 4 * len(values)) and len(members) <= 8 * len(values):
            table = np.zeros(high - low + 1, np.bool_)
            table[np.subtract(members, low, dtype=np.intp)] = True
            places: Integers = np.subtract(values, low, dtype=np.intp)
            return table.take(places, mode="clip")
    nearest = (
        members.take(members.searchsorted(values), mode="clip") if members[1:].size else members
    )
    found: Flags = values == nearest
    return found


def factorize(values: Integers) -> tuple[Integers, Integers]:
    """Number the distinct values in ascending order.

    Return a position of each distinct value, and each element's number.
    """
    if len(values) >= _MANY:
        low = int(values.min())
        if (span := int(values.max()) - low + 1) <= 4 * len(values):
            offsets, table = values - low, np.full(span, -1, np.int32)
            table[offsets] = np.arange(len(values), dtype=np.int32)
            present = (table >= 0).nonzero()[0]
            positions = table[present]
            table[present] = np.arange(len(present), dtype=np.int32)
            return positions, table[offsets]
    order = values.argsort()
    heads = run_starts(values.take(order))
    numbers = np.empty(len(values), np.intp)
    numbers[order] = heads.cumsum() - 1
    return order[heads], numbers


def row_keys(columns: Sequence[Integers]) -> Integers:
    """Pack columns into one, whose order and equality are those of the rows."""
    keys, span = columns[0], None
    for column in columns[1:] if len(keys) else ():
        if span is None:
            keys, span = _from_zero(keys)
            keys = keys.astype(np.int64, copy=False)
        digits, base = _from_zero(column)
        if span * base >= 2**63:
            positions, numbers = factorize(keys)
            keys, span = numbers.astype(np.int64), len(positions)
        keys *= base
        keys += digits
        span *= base
    return keys


def row_hashes(columns: Sequence[Ids]) -> Integers:
    """Hash the rows. If no hash repeats then no row does, which is quicker to learn this way."""
    hashes = columns[0].astype(np.int64)
    for column in columns[1:]:
        hashes *= _HASH_BASE
        hashes += column
    return hashes


def _from_zero(column: Integers) -> tuple[Integers, int]:
    """Shift a column so that it starts at zero, and return it with its span."""
    low, high = int(column.min()), int(column.max())
    if high - low < 2**31:
        return column - low, high - low + 1
    positions, numbers = factorize(column)
    return numbers, len(positions)


def sorted_with_positions(values: NDArray[Any]) -> tuple[NDArray[Any], Ids]:
    """Sort 32-bit values stably, and return where each came from. It beats `argsort` fivefold."""
    packed = values.astype(np.int64)
    packed <<= 31
    packed |= np.arange(len(values), dtype=np.int32)
    packed.sort()
    positions = packed.astype(np.int32)
    positions &= np.int32(2**31 - 1)
    packed >>= 31
    return packed.astype(values.dtype), positions
