"""Turns a change of RDF terms into one of ids."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import chain, count
from secrets import token_hex

import numpy as np
import pyoxigraph as ox

from backends.columnar.arrays import NO_IDS, Ids, distinct, is_member
from backends.columnar.expressions.values import Kind
from backends.columnar.storage.snapshot import EncodedChange, StoreSnapshot
from backends.columnar.storage.statements import Quads
from backends.protocol import Change
from schemas.terms import DEFAULT_GRAPH, RDF, BlankNode, Iri, Literal, Quad, Term


def is_preempted(snapshot: StoreSnapshot, change: Change) -> bool:
    """Tell whether one of the change's `unless` has a type."""
    (type_,) = snapshot.dictionary.find([RDF.type])
    return type_ in snapshot.about(_known(snapshot, change.unless)).predicates.tolist()


def encode_change(snapshot: StoreSnapshot, change: Change) -> EncodedChange:
    """Raise ValueError if an added term is malformed."""
    terms, positions = _numbered(change.removed)
    known = np.array([id_ or 0 for id_ in snapshot.dictionary.find(terms)], np.int32)
    cells = known[positions].reshape(-1, 4)
    removed = [Quads(*cells[cells.all(axis=1)].T)]
    roots = _known(snapshot, (tree.root for tree in change.removed_blank_nodes))
    removed += _blank_node_trees(snapshot, roots)
    terms, positions = _numbered(change.added)
    scope = f"_:b{token_hex(8)}_"
    stored: dict[Term, int] = {}
    places = [stored.setdefault(_stored(t, n, scope), len(stored)) for n, t in enumerate(terms)]
    ids, block = snapshot.dictionary.encode(list(stored))
    added = Quads(*ids[places][positions].reshape(-1, 4).T)
    return EncodedChange(block, Quads.concatenated(removed), added)


def _numbered(quads: Collection[Quad]) -> tuple[list[Term], Ids]:
    """List the distinct terms of quads, and the position of each cell's term in that list."""
    numbers: dict[Term | None, int] = defaultdict(count().__next__)
    positions = np.fromiter(map(numbers.__getitem__, chain.from_iterable(quads)), np.int32)
    return [DEFAULT_GRAPH if term is None else term for term in numbers], positions


def _stored(term: Term, number: int, scope: str) -> Term:
    """Give a blank node a new label, and check that a dump could write any other term."""
    if type(term) is Literal:
        tag = _checked_tag(term.datatype, term.language)
        return term if tag == term[1:] else Literal(term.text, *tag)
    if type(term) is BlankNode:
        return BlankNode(f"{scope}{number}")
    assert isinstance(term, str)
    ox.NamedNode(term)
    return term if type(term) is Iri else Iri(term)


@lru_cache(maxsize=256)
def _checked_tag(datatype: Iri, language: str) -> tuple[Iri, str]:
    if language:
        return RDF.langString, ox.Literal("", language=language).language or ""
    return Iri(ox.NamedNode(datatype).value), ""


def _known(snapshot: StoreSnapshot, iris: Iterable[Iri]) -> Ids:
    found = snapshot.dictionary.find(list(iris))
    return distinct(np.array([id_ for id_ in found if id_], np.int32))


def _blank_node_trees(snapshot: StoreSnapshot, roots: Ids) -> list[Quads]:
    """Collect the statements that lead from these resources to blank nodes, and all below."""
    found: list[Quads] = []
    nodes, seen = roots, NO_IDS
    while len(nodes):
        quads = snapshot.about(nodes)
        leads_down = snapshot.dictionary.column("kind", quads.objects) == Kind.BLANK
        found.append(quads if found else quads.take(leads_down))
        below = distinct(quads.objects[leads_down])
        nodes = below[~is_member(below, seen)]
        seen = np.sort(np.concatenate((seen, nodes)))
    return found
