"""Matches the statements of a saved state with those that they keep or correct."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import cast

from schemas.plain.audiences import Audience
from schemas.provenance.exposure import Exposure, Graphs
from schemas.provenance.matching import (
    MOST_COMPARISONS,
    SIMILAR,
    counterparts,
    similarity,
    value_of,
)
from schemas.provenance.states import canonical_labels
from schemas.terms import RDF, BlankNode, Fact, Iri, Term


class MatchedEdit:
    """`replaces` names the old statement that a new one corrects, where the curator has said so."""

    def __init__(
        self,
        entity: Iri,
        history: Sequence[Exposure],
        facts: Sequence[Fact],
        replaces: Mapping[Fact, Fact],
    ) -> None:
        self.old = old = history[-1]
        self._names = canonical_labels(entity, facts)
        self.facts, self.links = _from_the_top(entity, map(self.renamed, facts))
        """The new statements, each after the link to its subject; and those links, by node."""
        same: dict[Term, Term] = {
            n: label for label, n in self._names.items() if label in old.links
        }
        self.nodes = counterparts(
            entity, old.graphs, self.facts, same, lambda link: old.rank(old.limit(link))
        )
        """The old node that each new one stands for."""
        self.inherited: dict[Fact, Graphs] = {}
        """The graphs of the statements that are kept or corrected."""
        self.like_hidden: dict[Fact, Graphs] = {}
        """The graphs of the hidden values that some other new statements are like."""
        self.lost = dict.fromkeys(old.graphs)
        """The old statements that are neither kept nor corrected."""
        self._match_kept({self.renamed(new): source for new, source in replaces.items()})
        self._match_corrected(_formerly_hidden(history))

    def renamed(self, fact: Fact) -> Fact:
        return cast(Fact, tuple(self._names.get(term, term) for term in fact))

    def _match_kept(self, replaces: Mapping[Fact, Fact]) -> None:
        stored = {(s, p, value_of(o)): (s, p, o) for s, p, o in self.old.graphs}
        for fact in self.facts:
            subject, predicate, term = fact
            target = self.nodes.get(term) if isinstance(term, BlankNode) else term
            same = cast(Fact, (self.nodes.get(subject), predicate, target))
            sources = replaces.get(fact), same, stored.get((same[0], predicate, value_of(same[2])))
            if source := next((each for each in sources if each in self.old.graphs), None):
                self.inherited[fact] = self.old.graphs[source]
                self.lost.pop(source, None)

    def _match_corrected(self, former: Mapping[Fact, Graphs]) -> None:
        old, new = self.old, [fact for fact in self.facts if fact not in self.inherited]
        nearest: dict[Fact, tuple[float, Graphs]] = {}
        pairs = _alike(self.lost, new)
        # A value that is corrected in place has not gone to another property as well.
        in_place = {a for _, a, b in pairs if a[1] == b[1]}
        pairs = [(n, a, b) for n, a, b in pairs if a[1] == b[1] or a not in in_place or n == 1]
        hidden = [(score, old.limit(a), b) for score, a, b in pairs if old.is_hidden(a)]
        hidden += [(score, former[a], b) for score, a, b in _alike(former, new) if a[1] == b[1]]
        for score, graphs, fact in sorted(hidden, key=lambda each: each[0]):
            nearest[fact] = score, graphs
        corrections: dict[Fact, Fact] = {}
        for score, source, fact in pairs:
            is_free = source in self.lost and fact not in corrections and source[1] == fact[1]
            if is_free and (old.is_hidden(source) or score > nearest.get(fact, (0,))[0]):
                corrections[fact] = source
                del self.lost[source]
        # A hidden value that has vanished may have gone into any new value of its property.
        vanished = defaultdict[Iri, Audience](Audience)
        for fact in self.lost:
            vanished[fact[1]] &= old.audience(old.limit(fact))
        for fact in new:
            corrected = corrections.get(fact)
            link = old.links.get(self.nodes[fact[2]]) if fact[2] in self.nodes else None
            if corrected and old.audience(old.limit(corrected)).is_within(vanished[fact[1]]):
                stays = self.nodes.get(fact[0]) == corrected[0]
                self.inherited[fact] = old.graphs[corrected] if stays else old.limit(corrected)
            elif fact in nearest:
                self.like_hidden[fact] = nearest[fact][1]
            elif link and old.is_hidden(link):
                self.like_hidden[fact] = old.limit(link)


def _from_the_top(entity: Iri, facts: Iterable[Fact]) -> tuple[list[Fact], dict[Term, Fact]]:
    about = defaultdict[Term, list[Fact]](list)
    for fact in sorted(set(facts), key=str):
        about[fact[0]].append(fact)
    ordered, links = list(about[entity]), dict[Term, Fact]()
    for fact in ordered:
        if isinstance(fact[2], BlankNode) and fact[2] not in links:
            links[fact[2]] = fact
            ordered += about[fact[2]]
    return ordered, links


def _alike(old: Iterable[Fact], new: Iterable[Fact]) -> list[tuple[float, Fact, Fact]]:
    """Pair the statements with similar values, the most similar first."""
    old, new = (
        [fact for fact in each if not isinstance(fact[2], BlankNode) and fact[2] != RDF.nil]
        for each in (old, new)
    )
    pairs: Iterable[tuple[Fact, Fact]] = product(old, new)
    if len(old) * len(new) > MOST_COMPARISONS:
        by_value = defaultdict[Term, list[Fact]](list)
        for fact in old:
            by_value[value_of(fact[2])].append(fact)
        pairs = ((a, b) for b in new for a in by_value[value_of(b[2])])
    scored = ((similarity(a[2], b[2]), a, b) for a, b in pairs)
    return sorted((each for each in scored if each[0] >= SIMILAR), key=lambda each: -each[0])


def _formerly_hidden(history: Sequence[Exposure]) -> dict[Fact, Graphs]:
    """Find the values that earlier saves removed, and that were hidden at the time."""
    last: dict[tuple[Iri, Term], tuple[Fact, Exposure]] = {}
    for state in history:
        # Where a state has a value twice, the public one counts.
        for fact in sorted(state.graphs, key=state.is_hidden, reverse=True):
            last[fact[1], value_of(fact[2])] = fact, state
    gone = ((fact, state) for fact, state in last.values() if state is not history[-1])
    return {fact: state.limit(fact) for fact, state in gone if state.is_hidden(fact)}
