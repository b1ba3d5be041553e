"""Writes and opens a segment: all terms and statements in one file, and their text index."""

import mmap
import os
import shutil
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

import numpy as np

from backends.columnar.arrays import NO_IDS, Ids
from backends.columnar.storage.array_files import Damage, packed, prefixed, unpacked, unprefixed
from backends.columnar.storage.dictionary import Dictionary
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.statements import Layer, Quads, StatementIndex
from backends.columnar.storage.terms import TermBlock
from backends.columnar.storage.text_index import TextIndex, add_to_index, searchable_literals
from backends.columnar.storage.text_order import TextOrder
from backends.columnar.storage.word_list import WordList
from schemas.errors import Code, Problem

SEGMENT_FILE, TEXT_FOLDER = "segment", "text"
MAX_STATEMENTS = 100_000_000
"""A load or a compaction sorts in memory, and needs about 100 bytes for each statement."""
_BLOCK_BYTES = 1 << 22


def require_room(statements: int) -> None:
    if statements > MAX_STATEMENTS:
        cause = f"The embedded store holds at most {MAX_STATEMENTS:,} statements."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "Use a remote store, such as Fuseki.")


def write_segment(
    folder: Path,
    dictionary: Dictionary,
    parts: Iterable[Quads],
    base: StoreSnapshot | None = None,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Write a segment. If its dictionary extends that of a `base`, that one's work is reused.

    `check` is called between the steps, and may raise.
    """
    terms = TermBlock.merged(dictionary.blocks)
    check()
    dictionary = Dictionary([terms])
    order = (base.order if base else TextOrder(terms, NO_IDS, NO_IDS)).extended(terms)
    check()
    # In a list, so that the index can take them over and free them once they are sorted.
    is_indexed, unsorted = np.zeros(len(terms), np.bool_), [Quads.concatenated(list(parts))]
    if base:
        shutil.copytree(base.folder / TEXT_FOLDER, folder / TEXT_FOLDER)
        is_indexed[: len(base.texts.is_in_segment)] = base.texts.is_in_segment
    literals = searchable_literals(dictionary, unsorted[0])
    words = add_to_index(folder / TEXT_FOLDER, dictionary, literals[~is_indexed[literals]], check)
    is_indexed[literals] = True
    vocabulary = (base.texts.vocabulary if base else WordList()).extended(words)
    del words
    check()
    arrays = {
        **prefixed("terms", terms.arrays()),
        **prefixed("order", {"ids": order.ids, "ranks": order.ranks}),
        **prefixed("statements", StatementIndex.of(unsorted.pop()).arrays()),
        **prefixed("text", _checksums(folder / TEXT_FOLDER)),
        "is_indexed": is_indexed,
        "vocabulary": vocabulary.lines,
    }
    check()
    with (folder / SEGMENT_FILE).open("wb") as file:
        file.writelines(packed(arrays))


def open_segment(folder: Path, *, verify: bool) -> StoreSnapshot:
    """Map a segment into memory. Its sizes are always checked, and its checksums if `verify`."""
    path = folder / SEGMENT_FILE
    try:
        with path.open("rb") as file:
            is_empty = not os.fstat(file.fileno()).st_size
            data = b"" if is_empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            arrays = unpacked(data, partial(_checksum, file) if verify else None)
        for name, (size, checksum) in unprefixed("text", arrays).items():
            with (path := folder / TEXT_FOLDER / name).open("rb") as file:
                if os.fstat(file.fileno()).st_size != size:
                    raise Damage("it has a wrong size")
                if verify and _checksum(file, 0, size) != checksum:
                    raise Damage("it has a wrong checksum")
        terms = TermBlock(0, **unprefixed("terms", arrays))
        dictionary = Dictionary([terms])
        indexed = arrays["is_indexed"], WordList(arrays["vocabulary"])
        texts = TextIndex.open(path := folder / TEXT_FOLDER, *indexed, dictionary)
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    except ValueError as error:  # tantivy raises these too.
        raise damaged(path, str(error)) from None
    layer = Layer(StatementIndex(**unprefixed("statements", arrays)))
    order = TextOrder(terms, **unprefixed("order", arrays))
    return StoreSnapshot(folder, dictionary, order, texts, (layer,))


def damaged(path: Path, reason: str) -> Problem:
    hint = "Restore the store from a backup, or load it again with `gravgate load --replace`."
    return Problem(Code.BAD_DATA, f"{path} is damaged: {reason}.", hint)


def _checksums(folder: Path) -> dict[str, Ids]:
    """List the size and the checksum of each file of a text index, but for its locks."""
    found = {}
    for path in sorted(each for each in folder.iterdir() if not each.name.startswith(".")):
        with path.open("rb") as file:
            found[path.name] = np.array([size := path.stat().st_size, _checksum(file, 0, size)])
    return found


def _checksum(file: BinaryIO, start: int, end: int) -> int:
    """Read through the file and not the mapping, which would all stay resident."""
    checksum = 0
    for offset in range(start, end, _BLOCK_BYTES):
        block = os.pread(file.fileno(), min(_BLOCK_BYTES, end - offset), offset)
        checksum = crc32(block, checksum)
    return checksum
