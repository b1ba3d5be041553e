"""Turns the entries of `store.files` into sources, with one set of settings for each file."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from backends.files import Source, find_sources, holds_rdf, sha256_of
from gateway.config import DataFile, Store


def sources_of(files: Sequence[DataFile], base: str | None = None) -> list[Source]:
    """List each file once, however many entries and links lead to it.

    An entry with a graph wins over one without, and then a file or subfolder wins over its folder.
    A copy of a file that has a graph is left out, unless the copy has a graph too.
    """
    entries_by_file: dict[tuple[int, int], dict[DataFile, Path]] = {}
    for entry in files:
        for source in find_sources(entry.path):
            status = source.path.stat()
            paths = entries_by_file.setdefault((status.st_dev, status.st_ino), {})
            paths.setdefault(entry, source.path)
    sources: list[Source] = []
    for paths in entries_by_file.values():
        winners = _nearest([entry for entry in paths if entry.graph] or list(paths))
        own_base = next((entry.base for entry in _nearest([e for e in paths if e.base])), base)
        path = paths[winners[0]]
        sources += dict.fromkeys(Source(path, e.graph, own_base, e.own_graphs) for e in winners)
    return _without_copies(sources)


def _nearest(entries: list[DataFile]) -> list[DataFile]:
    """Drop each folder's entry if there is also an entry for something inside it."""

    def narrows(inner: Path, outer: Path) -> bool:
        return outer.is_dir() and (inner.is_file() or outer.resolve() in inner.resolve().parents)

    return [e for e in entries if not any(narrows(o.path, e.path) for o in entries if o is not e)]


def _without_copies(sources: list[Source]) -> list[Source]:
    by_size: dict[int, list[Path]] = {}
    for source in (source for source in sources if source.graph):
        by_size.setdefault(source.path.stat().st_size, []).append(source.path)

    def is_copy(path: Path) -> bool:
        same_size = by_size.get(path.stat().st_size, ())
        return any(sha256_of(path) == sha256_of(other) for other in same_size)

    return [source for source in sources if source.graph or not is_copy(source.path)]


def present_sources(store: Store) -> list[Source]:
    """List the configured sources that are on disk. A persistent store can do without the rest."""
    return sources_of([entry for entry in store.files if holds_rdf(entry.path)], store.base)


def named_sources(paths: Iterable[Path], store: Store) -> list[Source]:
    """List the sources for files on the command line, with their settings from the config."""
    named = [DataFile(path=path) for path in paths]
    wanted = [source.path for source in sources_of(named)]
    entries = [*(entry for entry in store.files if holds_rdf(entry.path)), *named]
    sizes, digests = {path.stat().st_size for path in wanted}, set(map(sha256_of, wanted))
    return [
        source
        for source in sources_of(entries, store.base)
        if source.path.stat().st_size in sizes and sha256_of(source.path) in digests
    ]
