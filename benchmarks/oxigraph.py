"""The baseline's own store: bare Oxigraph on disk, in this process, with a tantivy index."""

import shutil
from pathlib import Path

import pyoxigraph as ox
import tantivy

from benchmarks.deployments import SampleGraph

_HAS_STRING = ox.NamedNode("http://www.knora.org/ontology/knora-base#valueHasString")


class BareOxigraph:
    """A sample graph, loaded on first use and opened read-only."""

    def __init__(self, graph: SampleGraph) -> None:
        if not (folder := graph.baseline_folder()).exists():
            unfinished = folder.with_name(f"{folder.name}.part")
            shutil.rmtree(unfinished, ignore_errors=True)
            _build(graph, unfinished)
            unfinished.rename(folder)
        self.store = ox.Store.read_only(str(folder / "graph"))
        index = tantivy.Index.open(str(folder / "text"))
        self._schema, self._searcher = index.schema, index.searcher()
        self._values = (folder / "values.txt").read_text("utf-8").splitlines()

    def search(self, word: str) -> list[str]:
        """Return the IRIs of all Knora values whose string has this lower-case word."""
        query = tantivy.Query.term_query(self._schema, "words", word)
        if not (count := self._searcher.search(query, 1).count):
            return []
        hits = [address for _, address in self._searcher.search(query, count, count=False).hits]
        return [self._values[line] for line in self._searcher.fast_field_values("line", hits)]


def _build(graph: SampleGraph, folder: Path) -> None:
    (folder / "text").mkdir(parents=True)
    store = ox.Store(folder / "graph")
    for file in graph.files():
        store.bulk_load(path=file, format=ox.RdfFormat.TURTLE)
    store.flush()
    store.optimize()
    # tantivy returns numbers far faster than strings, so a document has its value's line number.
    schema = tantivy.SchemaBuilder()
    schema.add_text_field("words")
    schema.add_integer_field("line", fast=True)
    writer = tantivy.Index(schema.build(), path=str(folder / "text")).writer(200_000_000, 1)
    with (folder / "values.txt").open("w", encoding="utf-8") as values:
        for line, quad in enumerate(store.quads_for_pattern(None, _HAS_STRING, None)):
            document = tantivy.Document()
            document.add_text("words", quad.object.value)
            document.add_integer("line", line)
            writer.add_document(document)
            values.write(f"{quad.subject.value}\n")
    writer.commit()
    writer.wait_merging_threads()
