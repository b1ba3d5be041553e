"""Finds what an edited state has in common with the state before it.

A saved record arrives as bare statements. To keep each in its graph, we have to tell which stored
blank node an edited one stands for, and which stored value a new one corrects.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from functools import cache
from itertools import product

from schemas.graph import Graph
from schemas.terms import RDF, BlankNode, Fact, Iri, Literal, Node, Quad, Term
from schemas.xsd.literals import canonical

SIMILAR = 0.6
MOST_COMPARISONS = 500
"""Beyond this many pairs only equal things match, so that a large record saves quickly."""
_LONG_TEXT, _MOST_WORDS = 200, 400


def value_of(term: Term) -> Term:
    """Give the term in a spelling that does not depend on the store."""
    return canonical(term) if isinstance(term, Literal) else term


def fact_by_value(quad: Quad) -> Fact:
    return quad.subject, quad.predicate, value_of(quad.object)


def similarity(old: Term, new: Term) -> float:
    """Score two values from 0 to 1. IRIs are equal or not: a shared namespace says nothing."""
    if value_of(old) == value_of(new):
        return 1
    if not (isinstance(old, Literal) and isinstance(new, Literal)):
        return 0
    short, long = sorted((old.text.casefold(), new.text.casefold()), key=len)
    if len(long) > _LONG_TEXT:
        few, many = (text.split()[:_MOST_WORDS] for text in (short, long))
        ratio = SequenceMatcher(None, few, many).ratio()
    else:
        ratio = SequenceMatcher(None, short, long).ratio()
    is_extended = len(short) > 2 and f" {short} " in f" {long} "
    return min(max(ratio, SIMILAR if is_extended else 0), 0.99)


def counterparts(
    entity: Iri,
    old: Iterable[Fact],
    new: Iterable[Fact],
    known: Mapping[Term, Term],
    priority: Callable[[Fact], tuple[int, ...]] = lambda _: (),
) -> dict[Term, Term]:
    """Map the entity and its new blank nodes to the old nodes that they stand for.

    Nodes match if they hang on matching nodes by the same property and have values in common.
    Among equally good old nodes, the one whose link has the highest `priority` wins.
    """
    before, after = Graph(old), Graph(new)
    found: dict[Term, Term] = {entity: entity, **known}
    taken, seen = set(found.values()), set[Node]([entity])
    leaves = _leaves(before), _leaves(after)
    for node in (queue := list[Node]([entity])):
        parent = found.get(node)
        for predicate, values in sorted(after[node].objects.items()):
            blanks = sorted(v for v in values if isinstance(v, BlankNode))
            queue += (blank for blank in blanks if blank not in seen)
            seen.update(blanks)
            if parent is None or isinstance(parent, Literal):
                continue
            stored = (v for v in before[parent].all(predicate) if isinstance(v, BlankNode))
            links = sorted((parent, predicate, blank) for blank in stored if blank not in taken)
            candidates = [link[2] for link in sorted(links, key=priority, reverse=True)]
            unmatched = [blank for blank in blanks if blank not in found]
            for stored_node, blank in _pairs(candidates, unmatched, *leaves):
                found[blank] = stored_node
                taken.add(stored_node)
    return found


_Leaves = Callable[[BlankNode], frozenset[tuple[Iri, Term]]]


def _leaves(graph: Graph) -> _Leaves:
    """Make a function that gives the properties and values at any depth below a blank node."""

    @cache
    def below(start: BlankNode) -> frozenset[tuple[Iri, Term]]:
        found, seen = set[tuple[Iri, Term]](), {start}
        for node in (queue := [start]):
            for predicate, values in graph[node].objects.items():
                found.update((predicate, value_of(v)) for v in values if type(v) is not BlankNode)
                blanks = {v for v in values if isinstance(v, BlankNode)} - seen
                seen |= blanks
                queue += blanks
        return frozenset(found)

    return below


def _pairs(
    old: list[BlankNode], new: list[BlankNode], old_leaves: _Leaves, new_leaves: _Leaves
) -> Iterator[tuple[BlankNode, BlankNode]]:
    """Pair siblings: first the unchanged ones, then the most alike."""
    unchanged = defaultdict[object, list[BlankNode]](list)
    for node in reversed(old):
        unchanged[old_leaves(node)].append(node)
    paired = set[tuple[str, BlankNode]]()
    for node in new:
        if equal := unchanged[new_leaves(node)]:
            paired |= {("old", equal[-1]), ("new", node)}
            yield equal.pop(), node
    old = [node for node in old if ("old", node) not in paired]
    new = [node for node in new if ("new", node) not in paired]
    if len(old) * len(new) > MOST_COMPARISONS:
        return
    scored = [(_likeness(old_leaves(a), new_leaves(b)), a, b) for a, b in product(old, new)]
    for (shared, alike), a, b in sorted(scored, key=lambda each: each[0], reverse=True):
        if (shared or alike >= SIMILAR) and paired.isdisjoint({("old", a), ("new", b)}):
            paired |= {("old", a), ("new", b)}
            yield a, b


def _likeness(
    old: frozenset[tuple[Iri, Term]], new: frozenset[tuple[Iri, Term]]
) -> tuple[int, float]:
    """Count the shared values, classes aside, and score the similarity of the other texts."""

    def text(leaves: Iterable[tuple[Iri, Term]]) -> Literal:
        return Literal(" ".join(v.text for _, v in sorted(leaves, key=str) if type(v) is Literal))

    shared = sum(predicate != RDF.type for predicate, _ in old & new)
    gone, come = text(old - new), text(new - old)
    return shared, similarity(gone, come) if gone.text and come.text else 0
