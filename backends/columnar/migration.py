"""Converts a store of format 1, an Oxigraph database, to the current format."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import pyoxigraph as ox

from backends.columnar.arrays import distinct, row_keys
from backends.columnar.directory import FORMAT_VERSION, Manifest, StoreDirectory, new_load_id
from backends.columnar.loading import drained, encode_quads
from backends.columnar.storage.delta import create_delta
from backends.columnar.storage.segment import damaged, open_segment, write_segment
from backends.columnar.storage.statements import Quads
from schemas.errors import Code, Problem

Progress: TypeAlias = Callable[[str, float], None]
"""Takes the name of a stage, and the fraction of it that is done."""

_GRAPH_FOLDER = "graph"
_PROGRESS_STEP = 10_000


def migrate(directory: StoreDirectory, progress: Progress = lambda _stage, _done: None) -> None:
    """Convert a store in place. Its old files go only once store.json names the new ones."""
    with directory.building():
        if (manifest := directory.manifest()).needs_migration:  # Another process may have done it.
            with directory.locked(exclusive=True):
                manifest = directory.manifest()  # A gateway may have saved until now.
                _convert(directory.folder(manifest.generation), manifest, directory, progress)


def convert_copy(directory: StoreDirectory, empty: StoreDirectory, progress: Progress) -> None:
    """Convert a store into another folder, and leave it as it is."""
    with held_format_1(directory) as manifest, empty.building():
        _convert(directory.folder(manifest.generation), manifest, empty, progress)


@contextmanager
def held_format_1(directory: StoreDirectory) -> Iterator[Manifest]:
    """Keep a gateway of the earlier release from removing the current generation, as it expects."""
    with ExitStack() as held:
        with directory.writing():
            folder = directory.folder((manifest := directory.manifest()).generation)
            if not folder.is_dir():
                raise damaged(folder, "it is missing")
            held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield manifest


def verify_format_1(folder: Path) -> None:
    """Read all that a migration would, so that Oxigraph compares its checksums."""
    for _ in _OldGeneration(folder).quads(lambda _stage, _done: None):
        pass


class _OldGeneration:
    """With named graphs, its default graph is only a copy of their union."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / _GRAPH_FOLDER
        with self._naming_damage():
            self._store = store = ox.Store.read_only(str(self.path))
            self._has_graphs = next(store.named_graphs(), None) is not None
            solutions = store.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")
            assert isinstance(solutions, ox.QuerySolutions)
            self.triple_count = int(next(solutions)["n"].value)
            self.quad_count = len(store) - self.triple_count * self._has_graphs

    def quads(self, progress: Progress) -> Iterator[ox.Quad]:
        store = self._store
        with self._naming_damage():
            graphs = store.named_graphs() if self._has_graphs else iter([ox.DefaultGraph()])
            every = (store.quads_for_pattern(None, None, None, graph) for graph in graphs)
            for number, quad in enumerate(chain.from_iterable(every)):
                if not number % _PROGRESS_STEP:
                    progress("Reading", number / max(self.quad_count, 1))
                yield quad

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise damaged(self.path, str(error).rstrip(".")) from None


def _convert(folder: Path, manifest: Manifest, target: StoreDirectory, progress: Progress) -> None:
    with target.next_generation() as generation:
        progress("Counting", 0)
        old, new = _OldGeneration(folder), target.folder(generation)
        dictionary, parts = encode_quads(old.quads(progress))
        _require_count(old.quad_count, read := sum(part.size for part in parts), old.path)
        # Literals that differ only in their writing direction become one term.
        merged = read - (len(distinct(row_keys(Quads.concatenated(parts)))) if read else 0)
        progress("Storing", 0)
        write_segment(new, dictionary, drained(parts))
        create_delta(new)
        progress("Verifying", 0)
        stored = open_segment(new, verify=True)
        _require_count(read - merged, sum(part.size for part in stored.quads()), old.path)
        _require_count(old.triple_count - merged, len(stored), old.path)
        upgraded = replace(manifest, format=FORMAT_VERSION, load_id=new_load_id())
        target.commit(replace(upgraded, generation=generation))


def _require_count(expected: int, found: int, path: Path) -> None:
    if found < expected:
        cause = f"Only {found:,} of the {expected:,} statements in {path} were converted."
        hint = "The store is as it was. Restore it from a backup, or use the earlier release."
        raise Problem(Code.BAD_DATA, cause, hint)
