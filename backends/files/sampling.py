"""Samples a file's statements, so that they can be looked up in a store."""

from collections.abc import Collection
from dataclasses import replace
from random import Random
from typing import NamedTuple

from pyoxigraph import BlankNode, DefaultGraph, NamedNode, Quad, Triple

from backends.files.reading import read_quads
from backends.files.sources import Source
from schemas.rdf_terms import TermCache, oxigraph_term
from schemas.terms import RDF, Fact

_SIZE = 200


class FileSample(NamedTuple):
    facts: list[Fact]
    """Sampled statements without blank nodes. Types are used only if there is nothing else."""
    is_whole: bool
    own_graphs: dict[str | None, int]
    """The number of statements in each graph that the file names. None stands for blank nodes."""


def sample_file(source: Source) -> FileSample:
    """Take a reservoir sample, which is the same on each run."""
    random, seen = Random(0), 0
    kept: list[Quad] = []
    types: list[Quad] = []
    graphs: dict[str | None, int] = {}
    for quad in read_quads(replace(source, graph=None, own_graphs=None)):
        if type(graph := quad.graph_name) is not DefaultGraph:
            name = graph.value if isinstance(graph, NamedNode) else None
            graphs[name] = graphs.get(name, 0) + 1
        if type(quad.subject) is BlankNode or type(quad.object) is BlankNode:
            continue
        if quad.predicate.value == RDF.type:
            types += [quad] if len(types) < _SIZE else []
        elif (seen := seen + 1) <= _SIZE:
            kept.append(quad)
        elif (index := random.randrange(seen)) < _SIZE:
            kept[index] = quad
    facts = list(dict.fromkeys(map(TermCache().fact, kept or types)))
    return FileSample(facts, seen <= _SIZE, graphs)


def stated_in(source: Source, facts: Collection[Fact]) -> set[Fact]:
    """Return those of the given statements that the file holds, in any graph."""
    wanted = {Triple(*map(oxigraph_term, fact)): fact for fact in facts}
    return {wanted[triple] for quad in read_quads(source) if (triple := quad.triple) in wanted}
