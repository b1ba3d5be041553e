"""Finds the RDF files at a path or below it."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from io import BufferedReader
from pathlib import Path
from typing import Literal, cast

from backends.files import names
from backends.files.documents import documents_in, open_file
from backends.files.errors import ReadError, reported_for, unreadable
from backends.files.sniffing import is_plainly_not_rdf
from schemas.terms import DEFAULT_GRAPH


@dataclass(frozen=True)
class Source:
    path: Path
    graph: str | None = None
    """The named graph for triples that the file puts in the default graph."""
    base: str | None = None
    """The base for relative IRIs. The default, file:///<file name>, hides the directory."""
    own_graphs: Literal["keep", "merge"] | None = None
    """With "merge", the graphs that the file names go into `graph` too."""

    @property
    def is_merged(self) -> bool:
        return self.own_graphs == "merge"


def with_graph(source: Source) -> Source:
    """Give a source without a graph `DEFAULT_GRAPH`, for loading it into named graphs."""
    return replace(source, graph=source.graph or DEFAULT_GRAPH)


def find_sources(path: Path, graph: str | None = None, base: str | None = None) -> list[Source]:
    """Return the file itself, or the RDF files below a directory in sorted order."""
    with reported_for(path):
        try:
            return [Source(file, graph, base) for file in _files_at(path)]
        except OSError as error:
            raise unreadable(error).problem_in(error.filename or path) from error


def holds_rdf(path: Path) -> bool:
    """Tell whether a path is an existing file, or a folder with RDF files in it."""
    return any(map(may_hold_rdf, files_below(path))) if path.is_dir() else path.exists()


def sha256_of(path: Path) -> str:
    status = path.stat()
    return _sha256(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@cache
def _sha256(path: Path, _version: tuple[int, ...]) -> str:
    with reported_for(path), open_file(path) as file:
        return hashlib.file_digest(cast(BufferedReader, file), "sha256").hexdigest()


def _files_at(path: Path) -> list[Path]:
    if not path.exists():
        raise ReadError("no such file or directory", "Check the path.")
    if path.is_dir():
        if files := list(filter(may_hold_rdf, files_below(path))):
            return files
        raise ReadError("the directory holds no RDF files", names.SUFFIX_HINT)
    if _has_known_suffix(path):
        return [path]
    cause = f"unknown suffix {path.suffix}" if path.suffix else "no suffix to tell its format by"
    raise ReadError(cause, names.SUFFIX_HINT)


def would_be_found(file: Path, directory: Path) -> bool:
    """Tell whether loading `directory` would include `file`, which need not exist yet."""
    if not directory.is_dir():
        return False
    folders: set[Path] = set()
    list(files_below(directory, folders))
    return any(
        path.parent.resolve() in folders
        and names.has_rdf_suffix(path)
        and not names.is_hidden(path.name)
        for path in (file, Path(os.path.realpath(file)))
    )


def files_below(directory: Path, visited: set[Path] | None = None) -> Iterator[Path]:
    """Yield every file in a folder and its subfolders, except hidden ones."""
    visited = set() if visited is None else visited
    # Symbolic links are followed, and may lead in a circle.
    visited.add(directory.resolve())
    for entry in sorted(directory.iterdir()):
        if names.is_hidden(entry.name):
            continue
        if not entry.is_dir():
            yield entry
        elif entry.resolve() not in visited:
            yield from files_below(entry, visited)


def _has_known_suffix(path: Path) -> bool:
    return names.has_rdf_suffix(path) or names.is_zip(path)


def may_hold_rdf(path: Path) -> bool:
    if not _has_known_suffix(path):
        return False
    try:
        with open_file(path) as file:
            return not all(map(is_plainly_not_rdf, documents_in(path, file)))
    except ReadError:
        # Keep an unreadable file, so that the load fails instead of being silently incomplete.
        return True
