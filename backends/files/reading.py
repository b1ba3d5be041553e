"""Reads a source as quads in its target graph, with blank node labels unique to each document."""

import os
from collections.abc import Callable, Iterable, Iterator
from secrets import token_hex
from typing import IO

from pyoxigraph import BlankNode, DefaultGraph, NamedNode, Quad, Triple

from backends.files import names
from backends.files.decoding import decode
from backends.files.documents import Document, documents_in, open_file
from backends.files.errors import FileError, ReadError, reported_for
from backends.files.locating import locate
from backends.files.parsing import parse, triple_term_error
from backends.files.sniffing import is_plainly_not_rdf
from backends.files.sources import Source


def read_quads(source: Source, advance: Callable[[int], None] = lambda _: None) -> Iterator[Quad]:
    """Yield a source's quads, calling `advance` with each count of bytes read from disk."""
    with reported_for(source.path), open_file(source.path) as file:
        graph, base = _iri("graph", source.graph), _iri("base", source.base)
        progress = _Progress(file, advance)
        for document in _rdf_documents(source, file):
            base_iri = base.value if base else document.default_base
            text = decode(progress.track(document.blocks()))
            with reported_for(document.label):
                try:
                    quads = parse(text, document.format, base_iri)
                    yield from _scoped(quads, graph, source.is_merged)
                except ReadError as fault:
                    if fault.line or isinstance(fault, FileError):
                        raise
                    raise locate(fault, document, base_iri) from fault
        progress.finish()


class _Progress:
    """Reports how much of a file has been read, in bytes on disk."""

    def __init__(self, file: IO[bytes], advance: Callable[[int], None]) -> None:
        self._file, self._advance = file, advance
        self._reported = 0

    def track(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        for block in blocks:
            self._reach(self._file.tell())
            yield block

    def finish(self) -> None:
        """Report the bytes that are never parsed: skipped members and a zip archive's index."""
        self._reach(os.fstat(self._file.fileno()).st_size)

    def _reach(self, offset: int) -> None:
        if offset > self._reported:
            self._advance(offset - self._reported)
            self._reported = offset


def _rdf_documents(source: Source, file: IO[bytes]) -> Iterator[Document]:
    is_empty = True
    for document in documents_in(source.path, file):
        if not is_plainly_not_rdf(document):
            is_empty = False
            yield document
    if is_empty:
        raise _no_rdf_in(source)


def _no_rdf_in(source: Source) -> ReadError:
    match names.content_suffix(source.path):
        case ".json":
            hint = "Add a context. If the file is JSON-LD as it stands, rename it to .jsonld."
            return ReadError("not JSON-LD: it has no @context, @graph or @id", hint)
        case ".xml":
            hint = "Convert it to RDF. If the file is RDF/XML as it stands, rename it to .rdf."
            return ReadError("not RDF/XML: its root element is not rdf:RDF", hint)
        case ".zip":
            return ReadError("the archive holds no RDF files", names.SUFFIX_HINT)
    return ReadError("unknown suffix", names.SUFFIX_HINT)


def _iri(role: str, text: str | None) -> NamedNode | None:
    try:
        return None if text is None else NamedNode(text)
    except ValueError as error:
        hint = "Give an absolute IRI, such as https://example.org/data/."
        raise ReadError(f"its {role} {text!r} is not an IRI: {error}", hint) from error


def _scoped(quads: Iterable[Quad], graph: NamedNode | None, is_merged: bool) -> Iterator[Quad]:
    """Relabel blank nodes, assign the target graph and refuse triple terms."""
    # One loop does all three, because each access to a term copies it out of pyoxigraph. Its own
    # renaming of blank nodes keeps a table that grows with the file.
    scope = f"b{token_hex(8)}_"
    for quad in quads:
        subject, value, graph_name = quad.subject, quad.object, quad.graph_name
        is_changed = False
        if type(subject) is BlankNode:
            subject, is_changed = BlankNode(scope + subject.value), True
        if type(value) is BlankNode:
            value, is_changed = BlankNode(scope + value.value), True
        elif type(value) is Triple:
            raise triple_term_error()
        if graph is not None and (is_merged or type(graph_name) is DefaultGraph):
            graph_name, is_changed = graph, True
        elif type(graph_name) is BlankNode:
            graph_name, is_changed = BlankNode(scope + graph_name.value), True
        if not is_changed:
            yield quad
        elif type(graph_name) is DefaultGraph:
            yield Quad(subject, quad.predicate, value)  # Much faster than naming that graph.
        else:
            yield Quad(subject, quad.predicate, value, graph_name)
