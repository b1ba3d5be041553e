"""The difference between two states of an entity, read and written as a SPARQL update."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, Self

import pyoxigraph as ox

from schemas.provenance.matching import fact_by_value
from schemas.provenance.states import State
from schemas.rdf_terms import TermCache
from schemas.terms import DEFAULT_GRAPH, XSD, BlankNode, Iri, Literal, Quad, Term

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"})
_TOKEN = re.compile(
    r"""<[^<>\s]*> | "{3}(?:[^\\]|\\.)*?"{3} | "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*'
    | (?P<verb>INSERT|DELETE)\s+DATA\s*\{ | (?P<graph>GRAPH\s*<[^<>\s]*>\s*\{) | (?P<end>\})""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)


class Delta(NamedTuple):
    removed: State = frozenset()
    added: State = frozenset()

    @classmethod
    def between(cls, before: State, after: State) -> Self:
        return cls(before - after, after - before)

    def undone(self, state: State) -> State:
        """Revert this delta in a state, allowing for normalised literals and misnamed graphs."""
        kept = {*state}
        for quad in self.added:
            fact = fact_by_value(quad)
            fits = [quad] if quad in kept else [q for q in kept if fact_by_value(q) == fact]
            kept.difference_update([q for q in fits if q.graph == quad.graph] or fits)
        held = {_in_graph(quad) for quad in kept}
        return frozenset(kept | (self.removed - held))

    def __str__(self) -> str:
        """Write the update on one line, with full IRIs, as OpenCitations' tools expect."""
        halves = (("DELETE", self.removed), ("INSERT", self.added))
        return "; ".join(f"{verb} DATA {{ {_blocks(quads)} }}" for verb, quads in halves if quads)


def read_delta(update: str) -> Delta:
    """Parse an update of DELETE DATA and INSERT DATA operations, or raise `ValueError`."""
    removed, added = set[Quad](), set[Quad]()
    operations = list(_operations(update))
    if update.strip() and not operations:
        raise ValueError("it has neither DELETE DATA nor INSERT DATA")
    for verb, quads in operations:
        if verb == "INSERT":
            added |= quads
        else:
            removed, added = removed | (quads - added), added - quads
    return Delta(frozenset(removed - added), frozenset(added - removed))


def _operations(update: str) -> Iterator[tuple[str, set[Quad]]]:
    """Yield each operation's verb and quads. Bodies are parsed as TriG, adding braces if needed."""
    verb, start, depth, has_graphs = "", 0, 0, False
    for token in _TOKEN.finditer(update):
        if token["verb"]:
            verb, start, depth, has_graphs = token["verb"].upper(), token.end(), 1, False
        elif token["graph"]:
            depth, has_graphs = depth + 1, True
        elif token["end"] and (depth := depth - 1) == 0:
            body = update[start : token.start()]
            yield verb, _parsed(body if has_graphs else f"{{ {body} }}")


def _parsed(trig: str) -> set[Quad]:
    terms = TermCache()
    try:
        return {
            Quad(*terms.fact(q), Iri(getattr(q.graph_name, "value", "") or DEFAULT_GRAPH))
            for q in ox.parse(trig, ox.RdfFormat.TRIG, lenient=True)
        }
    except SyntaxError as error:
        raise ValueError(error.msg) from None


def _in_graph(quad: Quad) -> Quad:
    return quad._replace(graph=quad.graph or DEFAULT_GRAPH)


def _blocks(quads: Iterable[Quad]) -> str:
    lines = sorted((q.graph, " ".join(map(_render_term, q.fact))) for q in map(_in_graph, quads))
    return " ".join(
        f"GRAPH <{graph}> {{ {' '.join(f'{line} .' for _, line in own)} }}"
        for graph, own in groupby(lines, key=lambda pair: pair[0])
    )


def _render_term(term: Term) -> str:
    if not isinstance(term, Literal):
        return term if isinstance(term, BlankNode) else f"<{term}>"
    text = f'"{term.text.translate(_ESCAPES)}"'
    if term.language:
        return f"{text}@{term.language}"
    return text if term.datatype == XSD.string else f"{text}^^<{term.datatype}>"
