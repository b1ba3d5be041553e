"""Compares the files that a config lists with those that the embedded store has loaded."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from backends.columnar.directory import LoadedFile, StoreDirectory
from backends.files import Source, sha256_of


@dataclass(frozen=True)
class Survey:
    new: list[Source] = field(default_factory=list)
    changed: list[Source] = field(default_factory=list)
    """Files that were loaded with other content."""
    reloaded: list[Source] = field(default_factory=list)
    """Files whose earlier content is in the store beside the current one."""
    misplaced: list[tuple[Source, LoadedFile]] = field(default_factory=list)
    """Files that were loaded into other graphs than they have now."""
    unlisted: list[LoadedFile] = field(default_factory=list)
    """Loaded files that are not among the sources."""


def survey(directory: StoreDirectory, sources: Iterable[Source]) -> Survey:
    """Recognise each source by its path or by its content, so that a file can be renamed."""
    loaded, found = directory.manifest().files, Survey()
    if not loaded:
        return Survey(new=list(dict.fromkeys(sources)))
    by_key: dict[str, list[LoadedFile]] = {}
    for file in loaded:
        for key in (file.sha256, os.path.realpath(directory.path_of(file))):
            by_key.setdefault(key, []).append(file)
    earlier = {
        source: [
            *by_key.get(sha256_of(source.path), ()),
            *by_key.get(os.path.realpath(source.path), ()),
        ]
        for source in sources
    }
    in_place = {f for source, files in earlier.items() for f in files if is_in_place(f, source)}
    for source, files in earlier.items():
        stale = [file for file in dict.fromkeys(files) if file not in in_place]
        found.misplaced.extend((source, file) for file in stale)
        digests = {file.sha256 for file in files if is_in_place(file, source)}
        if digests and sha256_of(source.path) not in digests:
            found.changed.append(source)
        elif len(digests) > 1:
            found.reloaded.append(source)
        elif not (digests or stale):
            found.new.append(source)
    known = {file for files in earlier.values() for file in files}
    found.unlisted.extend(file for file in loaded if file not in known)
    return found


def is_in_place(file: LoadedFile, source: Source) -> bool:
    """Whether the file was loaded into the graphs that the source asks for."""
    return (file.graph, file.is_merged) == (source.graph, source.is_merged)


def fingerprint(directory: StoreDirectory, source: Source) -> LoadedFile:
    path = os.path.relpath(source.path, directory.path)
    return LoadedFile(path, source.graph, sha256_of(source.path), source.is_merged)
