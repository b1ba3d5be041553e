"""Loads files into the store: all of them, or none. A gateway can go on serving meanwhile."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyoxigraph as ox

from backends.columnar.directory import LoadedFile, Manifest, StoreDirectory, new_load_id
from backends.columnar.storage.delta import create_delta
from backends.columnar.storage.dictionary import Dictionary
from backends.columnar.storage.segment import require_room, write_segment
from backends.columnar.storage.statements import Quads
from backends.columnar.storage.terms import TermBlock
from backends.columnar.store import ColumnarStore, saved_changes
from backends.columnar.survey import fingerprint
from backends.files import Source, read_quads, sha256_of
from schemas.errors import Code, Problem
from schemas.findings import counted
from schemas.terms import DEFAULT_GRAPH, BlankNode, Iri, Literal, Term

_BATCH = 250_000


def load(
    directory: StoreDirectory,
    sources: Sequence[Source],
    *,
    replace: bool = False,
    discards_changes: bool = False,
    advance: Callable[[int], None] = lambda _bytes: None,
    holding: AbstractContextManager[None] | None = None,
) -> int | None:
    """Add the files to the store, or replace its content. Return the number of quads read.

    Loads take turns, and each enters `holding` when its turn comes. A file that an earlier one
    has added is skipped, and the result is None if that leaves nothing to do.
    """
    with directory.building():
        before = directory.manifest()
        files = {source: fingerprint(directory, source) for source in sources}
        if is_adding := bool(before.generation) and not replace:
            held = {file.identity for file in before.files}
            if not (files := {s: file for s, file in files.items() if file.identity not in held}):
                return None
        # A gateway of the earlier release could not follow.
        with holding or nullcontext(), directory.locked(exclusive=before.needs_migration):
            if not (is_adding or discards_changes):
                _refuse_loss(directory)
            quads = chain.from_iterable(read_quads(source, advance) for source in files)
            dictionary, parts = encode_quads(quads)
            size, loaded = sum(part.size for part in parts), tuple(files.values())
            if is_adding:
                _add(directory, dictionary, parts, loaded)
            else:
                _replace(directory, dictionary, parts, loaded, discards_changes)
    return size


def encode_quads(quads: Iterable[ox.Quad]) -> tuple[Dictionary, list[Quads]]:
    """Encode quads with a new dictionary, in batches, so that few terms are Python objects."""
    dictionary, parts, size, rest = Dictionary.empty(), list[Quads](), 0, iter(quads)
    while True:
        numbers = defaultdict[Any, int](count().__next__)
        cells = chain.from_iterable(islice(rest, _BATCH))
        if not len(positions := np.fromiter(map(numbers.__getitem__, cells), np.int32)):
            # Merged here, so that no caller keeps the blocks beside their copy.
            return Dictionary([TermBlock.merged(dictionary.blocks)]), parts
        stored: dict[Term, int] = {}
        places = [stored.setdefault(term, len(stored)) for term in _converted(numbers)]
        ids, block = dictionary.encode(list(stored))
        dictionary = dictionary.extended(block)
        parts.append(Quads(*ids[places][positions].reshape(-1, 4).T))
        require_room(size := size + parts[-1].size)


def drained(parts: list[Quads]) -> Iterator[Quads]:
    """Hand the parts over, so that their memory is free for sorting."""
    while parts:
        yield parts.pop()


def mark_as_named(directory: StoreDirectory, paths: Sequence[Path], *, is_named: bool) -> None:
    """Record whether these loaded files are meant to be served although no config lists them."""
    places = {path.resolve() for path in paths}
    digests = set(map(sha256_of, paths))
    with directory.locked(exclusive=False), directory.writing():
        manifest = directory.manifest()
        files = tuple(
            dataclasses.replace(file, is_named=is_named)
            if file.sha256 in digests or directory.path_of(file).resolve() in places
            else file
            for file in manifest.files
        )
        if files != manifest.files:
            directory.commit(dataclasses.replace(manifest, files=files))


def _converted(terms: Iterable[Any]) -> Iterator[Term]:
    datatypes: dict[ox.NamedNode, Iri] = {}
    for term in terms:
        if (kind := type(term)) is ox.NamedNode:
            yield Iri(term.value)
        elif kind is ox.Literal:
            if (datatype := datatypes.get(own := term.datatype)) is None:
                datatype = datatypes[own] = Iri(own.value)
            yield Literal(term.value, datatype, term.language or "")
        else:
            yield BlankNode(f"_:{term.value}") if kind is ox.BlankNode else DEFAULT_GRAPH


def _replace(
    directory: StoreDirectory,
    dictionary: Dictionary,
    parts: list[Quads],
    files: tuple[LoadedFile, ...],
    discards_changes: bool,
) -> None:
    with directory.next_generation() as generation:
        write_segment(directory.folder(generation), dictionary, drained(parts))
        create_delta(directory.folder(generation))
        directory.flush(generation)  # Before saves have to wait.
        with directory.writing():
            if not discards_changes:
                _refuse_loss(directory)  # A gateway may have saved one meanwhile.
            directory.commit(Manifest(generation, files, load_id=new_load_id()))


def _add(
    directory: StoreDirectory, own: Dictionary, parts: list[Quads], files: tuple[LoadedFile, ...]
) -> None:
    """Merge encoded files into the store. Saves wait, since they would take the same new ids."""
    with (
        ColumnarStore(directory) as store,
        directory.next_generation() as generation,
        directory.writing(),
    ):
        snapshot, before = store.snapshot(), directory.manifest()
        require_room(len(snapshot) + sum(part.size for part in parts))
        dictionary, ids = snapshot.dictionary, np.zeros(own.size, np.int32)
        for start in range(1, own.size, _BATCH):
            some = np.arange(start, min(start + _BATCH, own.size), dtype=np.int32)
            ids[some], block = dictionary.encode(list(filter(None, own.terms(some))))
            dictionary = dictionary.extended(block)
        added = (Quads(*(ids[column] for column in part)) for part in drained(parts))
        folder = directory.folder(generation)
        write_segment(folder, dictionary, chain(snapshot.quads(), added), snapshot)
        create_delta(folder)
        changes = before.changes + snapshot.number
        directory.commit(Manifest(generation, (*before.files, *files), changes, new_load_id()))


def _refuse_loss(directory: StoreDirectory) -> None:
    hint = "Add --discard-changes if that is what you want."
    try:
        changes = saved_changes(directory)
    except Problem as damage:
        cause = f"{damage} --replace would drop any saved changes in it, and all provenance."
        raise Problem(Code.BAD_DATA, cause, hint) from None
    if changes:
        cause = f"--replace would drop {counted(changes, 'saved change')} and all provenance."
        raise Problem(Code.BAD_CONFIG, cause, hint)
