"""Chooses the graph of each statement in a saved state, so that a save publishes nothing.

1. A statement that is kept or corrected keeps its graphs.
2. A value that is like one which is or was hidden on the record is hidden.
3. A new value is hidden if its property has a hidden value on the record.
4. Any other joins the values of its property, or else most of the record's statements.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from functools import cached_property
from typing import NamedTuple

from schemas.errors import Code, Problem
from schemas.provenance.edits import MatchedEdit
from schemas.provenance.exposure import Exposure, GraphAudience, Graphs
from schemas.provenance.states import State
from schemas.terms import DEFAULT_GRAPH, RDF, Fact, Iri, Quad, Term

# Nearly every blank node has one of these, so a hidden one says nothing about other nodes.
_STRUCTURAL = (RDF.type, RDF.first, RDF.rest)


class Visibility(StrEnum):
    PUBLIC = auto()
    HIDDEN = auto()


class Intent(NamedTuple):
    """What the curator has said about one saved statement."""

    replaces: Fact | None = None
    """The stored statement that it keeps or corrects."""
    visibility: Visibility | None = None


class Placed(NamedTuple):
    state: State
    withheld: list[Fact]
    """The statements that are hidden as a precaution, of which the curator should be told."""


@dataclass(frozen=True)
class Placement:
    entity: Iri
    history: Sequence[State]
    """The entity's states, the oldest first. The last one that is not empty is being replaced."""
    audience: GraphAudience
    default_graph: Iri = DEFAULT_GRAPH
    """The graph for an entity that has never had a statement."""
    public_graph: Iri = DEFAULT_GRAPH
    """The graph for a statement that is to be public, if the record has no public one."""
    hidden_graph: Iri | None = None
    """The graph for a statement that is to be hidden, if the record has no hidden one."""

    def of_save(
        self, facts: Sequence[Fact], intents: Mapping[Fact, Intent], new: Visibility | None = None
    ) -> Placed:
        """Place bare statements. `new` is the visibility asked for all that correct nothing.

        A blank node with a stored node's label stands for that node.
        """
        replaces = {fact: each.replaces for fact, each in intents.items() if each.replaces}
        edit = MatchedEdit(self.entity, self._exposures(), facts, replaces)
        wishes = {edit.renamed(fact): each.visibility for fact, each in intents.items()}
        choice, graphs, withheld = _GraphChoice(self, edit), dict[Fact, Graphs](), list[Fact]()
        for fact in edit.facts:
            is_new, above = fact not in edit.inherited, graphs.get(edit.links.get(fact[0], fact))
            graphs[fact] = choice.for_new(fact, above) if is_new else edit.inherited[fact]
            if wish := wishes.get(fact) or (new if is_new else None):
                graphs[fact] = choice.as_asked(fact, graphs[fact], wish)
            elif is_new and not edit.old.audience(graphs[fact]).is_public:
                withheld.append(fact)
        return Placed(_state(graphs), withheld)

    def of_restore(self, version: State) -> Placed:
        """Place an earlier state. Its own graphs stand unless they would publish something."""
        past = Exposure(self.entity, version, self.audience)
        edit = MatchedEdit(self.entity, self._exposures(), list(past.graphs), {})
        graphs = {edit.renamed(fact): own for fact, own in past.graphs.items()}
        choice, withheld = _GraphChoice(self, edit), []
        for fact in edit.facts:
            present = edit.inherited.get(fact) or edit.like_hidden.get(fact)
            present = present or choice.of_replaced_hidden(fact)
            if not past.audience(graphs[fact]).is_within(past.audience(present)):
                graphs[fact] = present
                withheld.append(fact)
        return Placed(_state(graphs), withheld)

    def _exposures(self) -> list[Exposure]:
        states = [state for state in self.history if state] or [frozenset()]
        return [Exposure(self.entity, state, self.audience) for state in states]


class _GraphChoice:
    """Graphs for the statements that neither keep nor clearly correct an old one."""

    def __init__(self, placement: Placement, edit: MatchedEdit) -> None:
        self._placement, self._edit, self._old = placement, edit, edit.old
        self._hidden = defaultdict[Iri, list[Fact]](list)
        self._lost = defaultdict[Iri, list[Fact]](list)
        self._usual = defaultdict[Iri | None, Counter[Iri | None]](Counter)
        for fact, graphs in edit.old.graphs.items():
            self._hidden[fact[1]] += [fact] if edit.old.is_hidden(fact) else []
            self._lost[fact[1]] += [fact] if fact in edit.lost else []
            for key in (fact[1], None):
                self._usual[key].update(graphs)
        self._new = Counter(fact[:2] for fact in edit.facts if fact not in edit.inherited)
        self._chosen: dict[tuple[Term, Iri], Graphs] = {}

    def for_new(self, fact: Fact, above: Graphs | None) -> Graphs:
        """Choose a new statement's graphs. `above` has those of the link to a blank subject."""
        if fact[:2] not in self._chosen:
            self._chosen[fact[:2]] = self._for_property(fact, above)
        options = self._chosen[fact[:2]], self._edit.like_hidden.get(fact, ()), above or ()
        return max(options, key=self._old.rank)

    def _for_property(self, fact: Fact, above: Graphs | None) -> Graphs:
        subject, predicate, _ = fact
        node, hidden = self._edit.nodes.get(subject), self._hidden[predicate]
        beside = [each for each in hidden if each[0] == node]
        hidden = beside if predicate in _STRUCTURAL else hidden
        replaced = [each for each in self._lost[predicate] if each[0] == node]
        is_clear = not beside and not any(each in self._edit.lost for each in hidden)
        if is_clear and self._new[subject, predicate] <= len(replaced):
            return self._old.graphs[replaced[0]]
        if hidden:
            return self._narrowest(beside or hidden)
        if above and (predicate in _STRUCTURAL or not self._usual[predicate]):
            return above
        for graph, _ in (self._usual[predicate] or self._usual[None]).most_common(1):
            return (graph or DEFAULT_GRAPH,)
        return (self._placement.default_graph,)

    def of_replaced_hidden(self, fact: Fact) -> Graphs:
        """Give the graphs of a hidden value whose place this one takes, if there is one."""
        node = self._edit.nodes.get(fact[0])
        lost = (each for each in self._lost[fact[1]] if node in (None, each[0]))
        return self._narrowest(filter(self._old.is_hidden, lost)) or self._of_hidden_record

    @cached_property
    def _of_hidden_record(self) -> Graphs:
        """The graphs that hide all of the record. Empty if any of it is public."""
        old = self._old
        graphs = min(map(old.limit, old.graphs), key=old.rank, default=())
        return () if old.audience(graphs).is_public else graphs

    def as_asked(self, fact: Fact, graphs: Graphs, wish: Visibility) -> Graphs:
        to, is_public = self._placement, wish is Visibility.PUBLIC
        if self._old.audience(graphs).is_public == is_public:
            return graphs
        known = (graph for key in (fact[1], None) for graph, _ in self._usual[key].most_common())
        for graph in (*known, to.public_graph if is_public else to.hidden_graph):
            if graph and to.audience(graph).is_public == is_public:
                return (graph,)
        cause = f"There is no {wish} graph for a statement about <{to.entity}>."
        raise Problem(Code.CONFLICT, cause, "An access rule's `graphs` says which are hidden.")

    def _narrowest(self, facts: Iterable[Fact]) -> Graphs:
        return max(map(self._old.limit, facts), key=self._old.rank, default=())


def _state(graphs: Mapping[Fact, Graphs]) -> State:
    return frozenset(Quad(*fact, graph) for fact, own in graphs.items() for graph in own)
