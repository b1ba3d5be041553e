"""Packs named arrays into bytes with checksums. Segments and the delta's changes are stored so.

The layout is a mark, the header's length and CRC-32, the header, and the arrays, each aligned
to 64 bytes. The header is JSON and lists each array's name, type, length and CRC-32.
"""

import json
import struct
from collections.abc import Callable, Iterator, Mapping
from mmap import mmap
from typing import Any, TypeAlias
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Arrays: TypeAlias = Mapping[str, NDArray[Any]]

_MARK = b"gravgate arrays\n"
_PREFIX = struct.Struct(f"<{len(_MARK)}sII")
_ALIGNMENT = 64


class Damage(ValueError):
    """Stored bytes are not what was written. The message completes "It is damaged: …"."""


def packed(arrays: Arrays) -> Iterator[bytes | memoryview]:
    contiguous = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    entries = [(name, a.dtype.str, len(a), crc32(a.data)) for name, a in contiguous.items()]
    header = json.dumps(entries, separators=(",", ":")).encode()
    yield (start := _PREFIX.pack(_MARK, len(header), crc32(header)) + header)
    size = len(start)
    for array in contiguous.values():
        yield bytes(padding := -size % _ALIGNMENT)
        yield array.data
        size += padding + array.nbytes


def unpacked(data: bytes | mmap, verify: Callable[[int, int], int] | None = None) -> Arrays:
    """View the arrays without copying them. `verify` computes the CRC-32 of a range of the data."""
    if len(data) < _PREFIX.size:
        raise Damage("it is cut short")
    mark, length, checksum = _PREFIX.unpack_from(data)
    header, end = data[_PREFIX.size : _PREFIX.size + length], _PREFIX.size + length
    if mark != _MARK or crc32(header) != checksum:
        raise Damage("its header is cut short" if len(header) < length else "its header is wrong")
    arrays = {}
    for name, type_, count, checksum in json.loads(header):
        start = end + -end % _ALIGNMENT
        if (end := start + np.dtype(type_).itemsize * count) > len(data):
            raise Damage(f"it is cut short, in the column {name}")
        if verify and verify(start, end) != checksum:
            raise Damage(f"the column {name} has a wrong checksum")
        arrays[name] = np.frombuffer(data, type_, count, start)
    return arrays


def prefixed(prefix: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unprefixed(prefix: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    start = f"{prefix}."
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
