"""The merge policy for the delta's runs in memory, as in a size-tiered LSM tree."""

from collections.abc import Sequence

_SMALLEST, _RATIO = 2000, 4


def tail_to_merge(sizes: Sequence[int]) -> int:
    """Return the position from which the runs are to become one. The first run is the segment.

    A save then sorts only a small run, and a query reads only a few.
    """
    start, size = len(sizes) - 1, sizes[-1]
    while start > 1 and sizes[start - 1] < max(_SMALLEST, _RATIO * size):
        start -= 1
        size += sizes[start]
    return start
