"""The state of an entity: its own statements, and those of the blank nodes that hang on it.

A blank node is named after its place and all that lies below it. So states compare as plain sets,
and a blank node that changes at all is one that goes and another that comes.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from hashlib import sha256
from typing import TypeAlias, cast

from schemas.rdf_terms import by_value
from schemas.terms import RDF, BlankNode, Fact, Iri, Literal, Node, Quad, Term

State: TypeAlias = frozenset[Quad]
DEEPEST = 32


def _digest(*parts: object) -> str:
    return sha256(ascii(parts).encode()).hexdigest()[:24]


def blank_names(entity: Iri, facts: Iterable[Fact]) -> dict[Term, BlankNode]:
    """Of those that can be reached from the entity."""
    about = defaultdict[Node, set[tuple[Iri, Term]]](set)
    for subject, predicate, object_ in facts:
        about[subject].add((predicate, object_))
    reached: dict[Node, None] = {entity: None}
    for node in (queue := list[Node](reached)):
        new = [o for _, o in about[node] if isinstance(o, BlankNode) and o not in reached]
        reached |= dict.fromkeys(new)
        queue += dict.fromkeys(new)
    blanks = {node: about[node] for node in reached if node != entity}
    # A store may respell a value, which must not rename its node. Spellings only order twins.
    contents, spellings = _contents(blanks, by_value), _contents(blanks, lambda literal: literal)
    names: dict[Term, BlankNode] = {}
    twins = Counter[str]()
    for node in (queue := list[Node]([entity])):
        below = (
            (p, contents[o], spellings[o], o) for p, o in about[node] if isinstance(o, BlankNode)
        )
        for predicate, content, _, blank in sorted(below):
            if blank not in names:
                place = _digest(names.get(node, node), predicate, content)
                twins[place] += 1
                names[blank] = BlankNode(f"_:b{place}n{twins[place]}")
                queue.append(blank)
    return names


def _contents(
    blanks: Mapping[Node, set[tuple[Iri, Term]]], spelt: Callable[[Literal], Literal]
) -> dict[Term, str]:
    """For each, a digest of all that lies below it."""
    about = {
        node: {(p, spelt(o) if isinstance(o, Literal) else o) for p, o in own}
        for node, own in blanks.items()
    }
    contents: dict[Term, str] = dict.fromkeys(about, "")
    stale = list(about)
    for _ in range(DEEPEST + 1):  # Each round looks one step further down.
        before = dict(contents)
        for node in stale:
            contents[node] = _digest(*sorted(ascii((p, before.get(o, o))) for p, o in about[node]))
        if not (changed := {node for node in stale if contents[node] != before[node]}):
            break
        stale = [node for node, own in about.items() if any(o in changed for _, o in own)]
    return contents


def named(entity: Iri, quads: Iterable[Quad]) -> State:
    """Without what does not hang on the entity."""
    quads = list(quads)
    names = blank_names(entity, (quad.fact for quad in quads))
    return frozenset(
        Quad(names.get(subject, subject), predicate, names.get(object_, object_), graph)
        for subject, predicate, object_, graph in quads
        if subject == entity or subject in names
    )


def unlinked(state: State, target: Iri) -> State:
    """Without its links to the target. A list closes up over the gap."""
    cells = {q.subject for q in state if (q.predicate, q.object) == (RDF.first, target)}
    rests: dict[Term, Term] = {
        q.subject: q.object
        for q in state
        if q.predicate == RDF.rest and q.subject in cells and isinstance(q.subject, BlankNode)
    }

    def beyond(term: Term) -> Term:
        for _ in rests:  # Not `while`: a list can be a ring.
            term = rests.get(term, term)
        return term

    return frozenset(q._replace(object=beyond(q.object)) for q in state if q.object != target)


def depth(entity: Iri, state: State) -> int:
    """Of its blank nodes."""
    level, seen, count = {cast(Term, entity)}, set[Term](), -1
    while level:
        seen |= level
        below = {q.object for q in state if q.subject in level and isinstance(q.object, BlankNode)}
        level, count = set[Term](below) - seen, count + 1
    return count
