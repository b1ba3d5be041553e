"""Writes a page of plain RDF as nested JSON-LD.

A node's statements are nested where it is closest to the main resource. Deeper occurrences show
only its class and label, which ends cycles.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from hashlib import sha256
from itertools import chain
from typing import Any, cast

import orjson
from pyoxigraph import Quad

from gateway.engine import Page
from gateway.layouts.value_limit import ValueLimit
from gateway.results.compaction import Compaction
from gateway.results.formats import Json
from gateway.results.jsonld import literal_value, one_or_many
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.plain.aliases import Aliases
from schemas.prefixes import SIMPLE_API
from schemas.rdf_terms import oxigraph_term
from schemas.terms import RDF, RDFS, BlankNode, Fact, Iri, Literal, Node, Term

_SIGNATURE_DEPTH = 3
_MAX_DEPTH = 80  # A level takes up to three of the 254 that orjson can nest.


def present(page: Page, aliases: Aliases, max_values: int) -> Json:
    iris = {term.datatype if isinstance(term, Literal) else term for term in _terms(page)}
    names = Compaction(page.prefixes, aliases, iris)
    has_blank_nodes = any(isinstance(each, BlankNode) for each in iris)
    writer = _Writer(names, _signatures(page) if has_blank_nodes else {}, ValueLimit(max_values))
    aliased = tuple(aliases.preferred)
    renamed = {t: aliases.canonical(t) for t in iris if t.startswith(aliased)}
    frames = (_framed(page, iri, renamed) for iri in page.resources)
    nodes = [writer.node(frame.root, frame, 0) for frame in frames]
    if not nodes:
        return {}
    if has_blank_nodes:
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


def _terms(page: Page) -> set[Term]:
    terms: set[Term] = set(page.resources)
    for description in chain(page.graph, *page.matches.values()):
        objects = description.objects
        terms.update((description.subject,), objects, *objects.values())
    return terms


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


def _framed(page: Page, root: Iri, renamed: Mapping[Any, Iri]) -> "Frame":
    """Build the frame of one main resource, merging the aliases of an IRI into one node."""
    if not renamed:
        return Frame(page.matches[root], root, page.graph)

    def merged(facts: Iterable[Fact]) -> Graph:
        name = renamed.get
        return Graph((name(s, s), name(p, p), name(o, o)) for s, p, o in facts)

    matched = list(page.matches[root].facts())
    nodes = {root, *(end for s, _, o in matched for end in (s, o) if isinstance(end, Iri))}
    stubs = merged(_classes_and_labels(page, nodes))
    return Frame(merged(matched), renamed.get(root, root), stubs)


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
            if not (unreached := [each for each in graph if each.subject not in self.depths]):
                break
            arriving = [
                (description.subject, predicate, term)
                for description in unreached
                for predicate, terms in description.objects.items()
                for term in terms
                if term in self.depths and predicate != RDF.type
            ]
            for subject, predicate, object_ in sorted(arriving, key=lambda f: self.depths[f[2]]):
                self.incoming[object_].append((subject, predicate, object_))
                self.depths.setdefault(subject, self.depths[object_] + 1)
            reached = sorted({s for s, _, _ in arriving}, key=self.depths.__getitem__)

    def describes(self, node: Node) -> bool:
        return node in self.graph or node in self.incoming

    def _follow(self, queue: list[Node]) -> None:
        depths = self.depths
        for node in queue:
            if depths[node] >= _MAX_DEPTH:
                cause = f"The answer would nest more than {_MAX_DEPTH} links deep."
                hint = "In CONSTRUCT, connect the ends of a path with a property of your choice."
                raise Problem(Code.LIMIT_EXCEEDED, cause, hint)
            for term in chain(*self.graph.objects(node).values()):
                if not isinstance(term, Literal) and term not in depths:
                    depths[term] = depths[node] + 1
                    if term in self.graph:
                        queue.append(term)


class _Writer:
    def __init__(self, names: Compaction, signatures: dict[Term, str], limit: ValueLimit) -> None:
        self.name, self.signatures, self.limit = names.name, signatures, limit
        self.blank_nodes: dict[int, tuple[BlankNode, Json]] = {}

    def node(self, node: Node, frame: Frame, depth: int) -> Json:
        is_nested_here, is_named = frame.depths[node] == depth, isinstance(node, Iri)
        stated, stub = frame.graph.objects(node), frame.stubs.objects(node) if is_named else {}
        objects = dict(stated) if is_nested_here else {}
        written: Json = {"@id": node} if is_named else {}
        if all_classes := [*stub.get(RDF.type, ()), *objects.get(RDF.type, ())]:
            if classes := {self.name(c) for c in all_classes if isinstance(c, Iri)}:
                written["@type"] = one_or_many(sorted(classes))
            # A class appears only in @type, unless the query matched statements about it.
            if RDF.type in objects:
                types = objects[RDF.type]
                objects[RDF.type] = [
                    c for c in types if not isinstance(c, Iri) or frame.describes(c)
                ]
        if RDFS.label not in objects and (RDFS.label in stated or RDFS.label in stub):
            objects[RDFS.label] = _labels(stated) or _labels(stub)
        if frame.incoming:
            objects = {
                p: [term for term in terms if (node, p, term) not in frame.incoming.get(term, ())]
                for p, terms in objects.items()
            }
        if objects:
            written |= self.properties(objects, frame, depth + 1)
        if is_nested_here and (incoming := frame.incoming.get(node)):
            sources: dict[Iri, list[Term]] = {}
            for source, predicate, _ in incoming:
                sources.setdefault(predicate, []).append(source)
            written["@reverse"] = self.properties(sources, frame, depth + 1)
        if isinstance(node, BlankNode):
            written["@id"] = self.signatures[node]  # A sort key, until `name_blank_nodes` runs.
            self.blank_nodes[id(written)] = node, written
        return written

    def properties(self, objects: Mapping[Iri, Sequence[Term]], frame: Frame, depth: int) -> Json:
        """Write properties in an order that depends on neither the store nor blank node labels."""
        self.limit.count(sum(map(len, objects.values())))
        written: Json = {}
        named = {self.name(predicate): terms for predicate, terms in objects.items() if terms}
        for key, terms in sorted(named.items()):
            if len(terms) == 1:
                written[key] = self.value(terms[0], frame, depth)
            else:
                written[key] = sorted(
                    [self.value(t, frame, depth) for t in terms], key=orjson.dumps
                )
        return written

    def value(self, term: Term, frame: Frame, depth: int) -> object:
        if isinstance(term, Literal):
            return literal_value(term, self.name)
        return self.node(term, frame, depth)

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


def _labels(objects: Mapping[Iri, Sequence[Term]]) -> list[Term]:
    return [term for term in objects.get(RDFS.label, ()) if isinstance(term, Literal)]


def _objects(value: object) -> Iterator[object]:
    if isinstance(value, dict | list):
        yield value
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _objects(inner)
