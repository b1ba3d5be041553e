"""Loads files into the embedded store: all of them, or none."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pyoxigraph as ox

from backends.embedded.directory import MANIFEST, Manifest, StoreDirectory
from backends.embedded.reader import GRAPH_FOLDER, TEXT_FOLDER
from backends.embedded.survey import fingerprint
from backends.embedded.text_index import Text, build_index
from backends.files import Source, read_quads, sha256_of, with_graph
from schemas.errors import Code, Problem
from schemas.knora.names import is_system_property
from schemas.terms import DEFAULT_GRAPH


def load(
    directory: StoreDirectory,
    sources: Sequence[Source],
    *,
    replace: bool = False,
    advance: Callable[[int], None] = lambda _bytes: None,
) -> int:
    """Adds the files to the store, or replaces its content. Gives the number of quads read."""
    with directory.locked(exclusive=True):
        before = directory.manifest()
        if not before.generation:
            _refuse_orphans(directory)
        keeps = before.generation > 0 and not replace
        files = (*(before.files if keeps else ()), *(fingerprint(directory, s) for s in sources))
        after = Manifest(before.generation + 1, files, before.changes if keeps else 0)
        with directory.next_generation(after) as folder:
            if keeps:  # A backup shares the unchanged files by hard links.
                current = directory.folder(before.generation) / GRAPH_FOLDER
                ox.Store(current).backup(folder / GRAPH_FOLDER)
            return _fill(folder, sources, advance)


def _refuse_orphans(directory: StoreDirectory) -> None:
    """A first load removes all generations. Only the first can be left over from a killed one."""
    for folder in sorted({*directory.path.glob("generation-*")} - {directory.folder(1)}):
        cause = f"{directory.path} has no {MANIFEST}, and a load would remove {folder.name}."
        hint = f"Put {MANIFEST} back, or move {folder} aside."
        raise Problem(Code.BAD_DATA, cause, hint)


def mark_as_named(directory: StoreDirectory, paths: Sequence[Path], *, is_named: bool) -> None:
    """Record whether these loaded files are meant to be served although no config lists them."""
    places = {path.resolve() for path in paths}
    digests = set(map(sha256_of, paths))
    with directory.locked(exclusive=False), directory.writing() as manifest:
        files = tuple(
            dataclasses.replace(file, is_named=is_named)
            if file.sha256 in digests or directory.path_of(file).resolve() in places
            else file
            for file in manifest.files
        )
        if files != manifest.files:
            directory.amend(dataclasses.replace(manifest, files=files))


def _fill(folder: Path, sources: Sequence[Source], advance: Callable[[int], None]) -> int:
    count = 0

    def quads() -> Iterator[ox.Quad]:
        nonlocal count
        for source in sources:
            for quad in read_quads(with_graph(source) if had_graphs else source, advance):
                count += 1
                yield quad

    store = ox.Store(folder / GRAPH_FOLDER)
    try:
        had_graphs = any(store.named_graphs())
        store.bulk_extend(quads())
        if any(store.named_graphs()):
            merge_graphs(store, is_first_time=not had_graphs)
        store.flush()
        store.optimize()
        build_index(folder / TEXT_FOLDER, _texts(store))
    finally:
        del store  # Closes it, even while a traceback holds this frame.
    return count


def merge_graphs(store: ox.Store, *, is_first_time: bool) -> None:
    """Makes the default graph the union of all. Oxigraph's own would repeat shared statements.

    What had no graph gets one, so that it stays open even where a hidden graph has it too.
    """
    if is_first_time:
        own_graph = ox.NamedNode(DEFAULT_GRAPH)
        unnamed = store.quads_for_pattern(None, None, None, ox.DefaultGraph())
        store.bulk_extend(ox.Quad(q.subject, q.predicate, q.object, own_graph) for q in unnamed)
    graphs = (store.quads_for_pattern(None, None, None, name) for name in store.named_graphs())
    store.bulk_extend(ox.Quad(q.subject, q.predicate, q.object) for graph in graphs for q in graph)


def _texts(store: ox.Store) -> Iterator[Text]:
    predicates = store.query("SELECT DISTINCT ?p { ?s ?p ?o }")
    assert isinstance(predicates, ox.QuerySolutions)
    for predicate in [p for (p,) in predicates if not is_system_property(p.value)]:
        for quad in store.quads_for_pattern(None, predicate, None, ox.DefaultGraph()):
            if isinstance(quad.object, ox.Literal):
                yield indexed(quad)


def indexed(quad: ox.Quad) -> Text:
    node, text = quad.subject, quad.object
    assert isinstance(text, ox.Literal)
    return (
        node.value if isinstance(node, ox.NamedNode) else str(node),
        quad.predicate.value,
        text.value,
    )
