"""Loads files into a remote store. All are read first, so a syntax error changes nothing."""

from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from tempfile import TemporaryFile
from typing import IO

import pyoxigraph as ox

from backends.files import Source, read_quads
from backends.remote.endpoint import Endpoint
from backends.sparql.terms import quoted
from schemas.terms import DEFAULT_GRAPH, XSD, shortest_decimal

_BATCH = 500
_UNNAMED = ox.NamedNode(DEFAULT_GRAPH)


async def load(
    endpoint: Endpoint,
    sources: Sequence[Source],
    update_url: str | None = None,
    advance: Callable[[int], None] = lambda _bytes: None,
) -> int:
    """Load the sources and return the quad count. With `update_url`, send SPARQL updates."""
    upload = None if update_url else endpoint.vendor.upload(endpoint.url)
    encode = endpoint.vendor.encode_quads if upload else str.encode
    with TemporaryFile() as spool:
        count = 0
        for source in sources:
            for quad in read_quads(source, advance):
                spool.write(encode(_line(quad)))
                count += 1
        spool.seek(0)
        if upload:
            await endpoint.transport.write(upload[0], _chunks(spool), upload[1])
        else:
            for batch in _batches(ox.parse(spool, ox.RdfFormat.N_QUADS)):
                url = update_url or endpoint.vendor.update_url(endpoint.url)
                await endpoint.transport.write(url, {"update": _insertion(batch)})
    return count


def _line(quad: ox.Quad) -> str:
    graph = quad.graph_name if isinstance(quad.graph_name, ox.NamedNode) else _UNNAMED
    return " ".join(map(_portable, (*quad.triple, graph))) + " .\n"


def _portable(term: object) -> str:
    if isinstance(term, ox.BlankNode):  # The oldest parsers take only letters and digits.
        return f"_:b{term.value.encode().hex()}"
    if isinstance(term, ox.Literal) and term.datatype.value == XSD.decimal:
        # TDB2 gives 2.50 back as 2.5, and then cannot find it again.
        digits = shortest_decimal(term.value)
        return str(ox.Literal(digits if "." in digits else f"{digits}.0", datatype=term.datatype))
    return str(term)


async def _chunks(file: IO[bytes]) -> AsyncIterator[bytes]:
    while chunk := file.read(1 << 20):
        yield chunk


def _batches(quads: Iterable[ox.Quad]) -> Iterator[list[ox.Quad]]:
    """Batch quads for updates. Connected blank nodes stay together, as labels are per update."""
    batch: list[ox.Quad] = []
    clusters: dict[ox.BlankNode, list[ox.Quad]] = {}
    for quad in quads:
        if not (blanks := _blank_nodes(quad)):
            batch.append(quad)
        else:
            touched = {id(c): c for c in (clusters.get(node, []) for node in blanks)}
            largest, *others = sorted(touched.values(), key=len, reverse=True)
            for moved in (quad, *(each for other in others for each in other)):
                largest.append(moved)
                clusters.update(dict.fromkeys(_blank_nodes(moved), largest))
        if len(batch) >= _BATCH:
            yield batch
            batch = []
    for cluster in {id(c): c for c in clusters.values()}.values():
        # Virtuoso fails on a template with several graphs.
        if batch and (len(batch) + len(cluster) > _BATCH or not _can_follow(batch[-1], cluster[0])):
            yield batch
            batch = []
        batch += cluster
    if batch:
        yield batch


def _can_follow(one: ox.Quad, other: ox.Quad) -> bool:
    return one.graph_name == other.graph_name and bool(_blank_nodes(one))


def _blank_nodes(quad: ox.Quad) -> list[ox.BlankNode]:
    return [term for term in (quad.subject, quad.object) if isinstance(term, ox.BlankNode)]


def _insertion(quads: list[ox.Quad]) -> str:
    def written(term: object) -> str:
        if not isinstance(term, ox.Literal):
            return str(term)
        return quoted(term.value) + str(term).rpartition('"')[2]

    graphs: dict[object, list[str]] = {}
    for quad in quads:
        graphs.setdefault(quad.graph_name, []).append(" ".join(map(written, quad.triple)))
    blocks = (f"GRAPH {graph} {{ {' . '.join(triples)} }}" for graph, triples in graphs.items())
    if any(map(_blank_nodes, quads)):  # Virtuoso takes none in INSERT DATA.
        return f"INSERT {{ {' '.join(blocks)} }} WHERE {{ BIND(1 AS ?once) }}"
    return f"INSERT DATA {{ {' '.join(blocks)} }}"
