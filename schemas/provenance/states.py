"""The state of an entity: its own statements, and those of the blank nodes reachable from it.

A blank node's label is a hash of its position and its content. So states compare as plain sets, and
any change to a blank node shows as one node removed and another added.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from hashlib import sha256
from operator import itemgetter
from typing import TypeAlias, cast

from schemas.terms import RDF, BlankNode, Fact, Iri, Literal, Node, Quad, Term
from schemas.xsd.literals import canonical

State: TypeAlias = frozenset[Quad]
MAX_BLANK_DEPTH = 32
_object = itemgetter(2)


def _digest(*parts: object) -> str:
    return sha256(ascii(parts).encode()).hexdigest()[:24]


def canonical_labels(entity: Iri, facts: Iterable[Fact]) -> dict[Term, BlankNode]:
    """Compute canonical labels for the blank nodes that are reachable from an entity."""
    about = defaultdict[Node, set[tuple[Iri, Term]]](set)
    for subject, predicate, object_ in facts:
        about[subject].add((predicate, object_))
    reached: dict[Node, None] = {entity: None}
    for node in (queue := list[Node](reached)):
        new = [o for _, o in about[node] if isinstance(o, BlankNode) and o not in reached]
        reached |= dict.fromkeys(new)
        queue += dict.fromkeys(new)
    blanks = {node: about[node] for node in reached if node != entity}
    # Labels hash values, as a store may normalise a literal. Lexical forms only break ties.
    contents = _content_hashes(blanks, canonical)
    spellings = _content_hashes(blanks, lambda literal: literal)
    names: dict[Term, BlankNode] = {}
    duplicates = Counter[str]()
    for node in (queue := list[Node]([entity])):
        below = (
            (p, contents[o], spellings[o], o) for p, o in about[node] if isinstance(o, BlankNode)
        )
        for predicate, content, _, blank in sorted(below):
            if blank not in names:
                place = _digest(names.get(node, node), predicate, content)
                duplicates[place] += 1
                names[blank] = BlankNode(f"_:b{place}n{duplicates[place]}")
                queue.append(blank)
    return names


def _content_hashes(
    blanks: Mapping[Node, set[tuple[Iri, Term]]], normalise: Callable[[Literal], Literal]
) -> dict[Term, str]:
    """Hash each blank node's statements, including those of nested blank nodes."""
    about = {
        node: {(p, normalise(o) if isinstance(o, Literal) else o) for p, o in own}
        for node, own in blanks.items()
    }
    contents: dict[Term, str] = dict.fromkeys(about, "")
    stale = list(about)
    for _ in range(MAX_BLANK_DEPTH + 1):  # Each round looks one step further down.
        before = dict(contents)
        for node in stale:
            contents[node] = _digest(*sorted(ascii((p, before.get(o, o))) for p, o in about[node]))
        if not (changed := {node for node in stale if contents[node] != before[node]}):
            break
        stale = [node for node, own in about.items() if any(o in changed for _, o in own)]
    return contents


def canonical_state(entity: Iri, quads: Iterable[Quad]) -> State:
    """Build an entity's state: relabel its blank nodes canonically, and drop unreachable quads."""
    quads = list(quads)
    if BlankNode not in map(type, map(_object, quads)):
        return frozenset([quad for quad in quads if quad.subject == entity])
    names = canonical_labels(entity, (quad.fact for quad in quads))
    return frozenset(
        Quad(names.get(subject, subject), predicate, names.get(object_, object_), graph)
        for subject, predicate, object_, graph in quads
        if subject == entity or subject in names
    )


def moved(quads: Iterable[Quad], old: Iri, new: Iri) -> State:
    """Make one entity's statements another's."""
    return canonical_state(new, (q._replace(subject=new) if q.subject == old else q for q in quads))


def without_links_to(state: State, target: Iri) -> State:
    """Remove a state's links to the target. An RDF list is relinked around the removed cell."""
    cells = {q.subject for q in state if (q.predicate, q.object) == (RDF.first, target)}
    rests: dict[Term, Term] = {
        q.subject: q.object
        for q in state
        if q.predicate == RDF.rest and q.subject in cells and isinstance(q.subject, BlankNode)
    }

    def beyond(term: Term) -> Term:
        for _ in rests:  # Bounded, because a list can be circular.
            term = rests.get(term, term)
        return term

    return frozenset(q._replace(object=beyond(q.object)) for q in state if q.object != target)


def depth(entity: Iri, state: State) -> int:
    """Measure how deeply an entity's blank nodes are nested."""
    if BlankNode not in map(type, map(_object, state)):
        return 0
    level, seen, count = {cast(Term, entity)}, set[Term](), -1
    while level:
        seen |= level
        below = {q.object for q in state if q.subject in level and isinstance(q.object, BlankNode)}
        level, count = set[Term](below) - seen, count + 1
    return count
