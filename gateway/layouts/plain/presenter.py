"""Writes a page of plain RDF as nested JSON-LD.

A node's statements are nested where it is closest to the main resource. Deeper occurrences show
only its class and label, which ends cycles.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from hashlib import sha256
from itertools import chain
from typing import Any, cast

import orjson
from pyoxigraph import Quad

from gateway.engine import Page
from gateway.results.compaction import Compaction
from gateway.results.formats import Json
from gateway.results.jsonld import literal_value, one_or_many
from rewriter.analysis.limits import exceeded
from schemas.graph import Graph
from schemas.plain.aliases import Aliases
from schemas.prefixes import SIMPLE_API
from schemas.rdf_terms import oxigraph_term
from schemas.terms import RDF, RDFS, BlankNode, Fact, Iri, Literal, Node, Term

_SIGNATURE_DEPTH = 3


def present(page: Page, aliases: Aliases, max_values: int) -> Json:
    facts = chain(page.graph.facts(), *(graph.facts() for graph in page.matches.values()))
    terms = (t.datatype if isinstance(t, Literal) else t for fact in facts for t in fact)
    names = Compaction(page.prefixes, aliases, chain(page.resources, terms))
    writer, canonical = _Writer(names, _signatures(page), max_values), cache(aliases.canonical)
    frames = (_framed(page, iri, canonical) for iri in page.resources)
    nodes = [writer.node(frame.root, frame, 0) for frame in frames]
    if not nodes:
        return {}
    writer.name_blank_nodes(nodes)
    body = nodes[0] if len(nodes) == 1 else {"@graph": nodes}
    more = {names.name(Iri(f"{SIMPLE_API}mayHaveMoreResults")): True} if page.has_more else {}
    return {**body, **more, "@context": dict(sorted(names.context.items()))}


def quads(page: Page, iri: Iri, aliases: Aliases) -> Iterator[Quad]:
    """Yield the statements matched for a resource, and the class and label of each linked node."""
    matched = list(page.matches[iri].facts())
    linked = {iri, *(o for _, p, o in matched if isinstance(o, Iri) and p != RDF.type)}
    for fact in (*matched, *_classes_and_labels(page, linked)):
        terms = (aliases.canonical(t) if isinstance(t, Iri) else t for t in fact)
        yield Quad(*map(cast(Any, oxigraph_term), terms))


def _classes_and_labels(page: Page, nodes: Iterable[Iri]) -> Iterator[Fact]:
    return ((n, p, o) for n in nodes for p in (RDF.type, RDFS.label) for o in page.graph[n].all(p))


def _signatures(page: Page) -> dict[Term, str]:
    """Hash each blank node by the statements around it, since its label is arbitrary."""
    around: defaultdict[Term, list[tuple[Term, ...]]] = defaultdict(list)
    for root, graph in page.matches.items():
        for fact in graph.facts():
            for end in (end for end in fact if isinstance(end, BlankNode)):
                around[end].append((root, *fact))
    signatures = dict.fromkeys(around, "")
    for _ in range(_SIGNATURE_DEPTH):
        views = {
            node: sorted(str([(t == node, signatures.get(t, t)) for t in each]) for each in facts)
            for node, facts in around.items()
        }
        signatures = {node: sha256(str(view).encode()).hexdigest() for node, view in views.items()}
    return signatures


def _framed(page: Page, root: Iri, canonical: Callable[[str], Iri]) -> "Frame":
    """Build the frame of one main resource, merging the aliases of an IRI into one node."""

    def merged(facts: Iterable[Fact]) -> Graph:
        renamed = (tuple(canonical(t) if isinstance(t, Iri) else t for t in fact) for fact in facts)
        return Graph(cast(Iterable[Fact], renamed))

    matched = list(page.matches[root].facts())
    nodes = {root, *(end for s, _, o in matched for end in (s, o) if isinstance(end, Iri))}
    return Frame(merged(matched), canonical(root), merged(_classes_and_labels(page, nodes)))


class Frame:
    """Finds each node's depth, following a link backwards only if it must, and never rdf:type."""

    def __init__(self, graph: Graph, root: Iri, stubs: Graph | None = None) -> None:
        self.graph, self.root = graph, root
        self.stubs = stubs or Graph()  # The class and the label of each node.
        self.depths: dict[Term, int] = {root: 0}
        self.incoming: defaultdict[Term, list[Fact]] = defaultdict(list)
        reached: list[Node] = [root]
        while reached:
            self._follow(reached)
            arriving = [
                (s, p, o)
                for s, p, o in graph.facts()
                if s not in self.depths and o in self.depths and p != RDF.type
            ]
            for subject, predicate, object_ in sorted(arriving, key=lambda f: self.depths[f[2]]):
                self.incoming[object_].append((subject, predicate, object_))
                self.depths.setdefault(subject, self.depths[object_] + 1)
            reached = sorted({s for s, _, _ in arriving}, key=self.depths.__getitem__)

    def describes(self, node: Node) -> bool:
        return node in self.graph or node in self.incoming

    def _follow(self, queue: list[Node]) -> None:
        for node in queue:
            for term in chain(*self.graph[node].objects.values()):
                if not isinstance(term, Literal) and term not in self.depths:
                    self.depths[term] = self.depths[node] + 1
                    queue.append(term)


class _Writer:
    def __init__(self, names: Compaction, signatures: dict[Term, str], max_values: int) -> None:
        self.signatures = signatures
        self.names, self.max_values, self.value_count = names, max_values, 0
        self.blank_nodes: dict[int, tuple[BlankNode, Json]] = {}

    def value(self, term: Term, frame: Frame, depth: int) -> object:
        self.value_count += 1
        if self.value_count > self.max_values:
            raise exceeded("The answer has too many values", "answer_values", self.max_values)
        if isinstance(term, Literal):
            return literal_value(term, self.names.name)
        return self.node(term, frame, depth)

    def node(self, node: Node, frame: Frame, depth: int) -> Json:
        is_nested_here = frame.depths[node] == depth
        matched = frame.graph[node].objects if is_nested_here else {}
        all_classes = (*frame.stubs[node].all(RDF.type), *matched.get(RDF.type, ()))
        classes = {self.names.name(c) for c in all_classes if isinstance(c, Iri)}
        written: Json = {"@id": node} if isinstance(node, Iri) else {}
        written |= {"@type": one_or_many(sorted(classes))} if classes else {}
        labels = frame.graph[node].literals(RDFS.label) or frame.stubs[node].literals(RDFS.label)
        objects: dict[Iri, Sequence[Term]] = {RDFS.label: labels, **matched}
        outgoing = (
            (predicate, term)
            for predicate, terms in objects.items()
            for term in terms
            if (node, predicate, term) not in frame.incoming.get(term, ())
            # A class appears only in @type, unless the query matched statements about it.
            if predicate != RDF.type or not isinstance(term, Iri) or frame.describes(term)
        )
        written |= self.properties(outgoing, frame, depth)
        if is_nested_here and (incoming := frame.incoming.get(node)):
            written["@reverse"] = self.properties(((p, s) for s, p, _ in incoming), frame, depth)
        if isinstance(node, BlankNode):
            written["@id"] = self.signatures[node]  # A sort key, until `name_blank_nodes` runs.
            self.blank_nodes[id(written)] = node, written
        return written

    def properties(self, pairs: Iterable[tuple[Iri, Term]], frame: Frame, depth: int) -> Json:
        """Write properties in an order that depends on neither the store nor blank node labels."""
        values: defaultdict[str, list[object]] = defaultdict(list)
        for predicate, term in pairs:
            values[self.names.name(predicate)].append(self.value(term, frame, depth + 1))
        return {key: one_or_many(sorted(values[key], key=orjson.dumps)) for key in sorted(values)}

    def name_blank_nodes(self, nodes: list[Json]) -> None:
        """Give an `@id` to the blank nodes that occur more than once, and remove it from others."""
        found = [self.blank_nodes[k] for k in map(id, _objects(nodes)) if k in self.blank_nodes]
        counts = Counter(label for label, _ in found)
        shared = (label for label in counts if counts[label] > 1)
        numbers = {label: n for n, label in enumerate(shared)}
        for label, written in found:
            if label in numbers:
                written["@id"] = f"_:b{numbers[label]}"
            else:
                del written["@id"]


def _objects(value: object) -> Iterator[object]:
    if isinstance(value, dict | list):
        yield value
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _objects(inner)
