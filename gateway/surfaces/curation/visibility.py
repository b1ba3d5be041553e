"""Which values the public sees, and the graphs that a save gives them.

A form reads how things stand:

    seen = await record_visibility(service, lookups, entity)   # None where no rule hides anything
    seen.of(fact)            # a ValueVisibility, for a statement of entity.state
    seen.of_new(property_)   # what a value added to that property would get

It saves with an `Intent` for each statement that it knows something about:

    await curator.state(facts, shapes, language, intents={fact: Intent(replaces, visibility)})

`replaces` is the stored statement that a field was filled from, so that a correction keeps its
graph however much the text changes. `visibility` moves the statement to a public or a hidden graph.
A blank node that keeps its stored label keeps its statements' graphs. A nested record with an IRI
is an entity of its own, so hiding the link to it does not hide its statements. Afterwards
`curator.warnings` has sentences for the curator.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from gateway.runtime.service import Service
from gateway.writing import Lookups, UnitOfWork
from schemas.errors import Problem
from schemas.plain.audiences import AccessRules
from schemas.provenance.entities import Entity
from schemas.provenance.exposure import Exposure
from schemas.provenance.placement import Placement
from schemas.provenance.states import State
from schemas.terms import DEFAULT_GRAPH, Fact, Iri, Term


class ValueVisibility(NamedTuple):
    in_public_graph: bool
    """Whether a public graph holds the statement. `Intent.visibility` changes that."""
    hidden_because: str = ""
    """Why the public would not see it in any graph, as a clause. Empty if it would."""

    @property
    def is_public(self) -> bool:
        return self.in_public_graph and not self.hidden_because


@dataclass(frozen=True)
class RecordVisibility:
    entity: Entity
    rules: AccessRules
    exposure: Exposure
    hidden_targets: frozenset[Term]

    @property
    def can_choose(self) -> bool:
        """Whether there is a hidden graph to move values to and from."""
        exposure = self.exposure
        return bool(self.rules.hidden_graph) or any(map(exposure.is_hidden, exposure.graphs))

    def of(self, fact: Fact) -> ValueVisibility:
        is_open = self.exposure.audience(self.exposure.graphs[fact]).is_public
        return ValueVisibility(is_open, self._reason(*fact))

    def of_new(self, property_: Iri) -> ValueVisibility:
        facts = list(self.exposure.graphs)
        own = [self.exposure.is_hidden(fact) for fact in facts if fact[1] == property_]
        is_hidden = any(own) if own else 2 * sum(map(self.exposure.is_hidden, facts)) > len(facts)
        return ValueVisibility(not is_hidden, self._reason(self.entity.iri, property_, None))

    def _reason(self, subject: Term, property_: Iri, value: Term | None) -> str:
        rules, state = self.rules, self.entity.state
        if not rules.of_node(self.entity.iri, state).is_public:
            return "an access rule hides the whole record"
        if not rules.of_property(property_).is_public:
            return "an access rule hides this property"
        if value in self.hidden_targets:
            return "an access rule hides what it links to"
        if (link := self.exposure.links.get(subject)) and not self.of(link).is_public:
            return "it is part of a hidden group"
        return ""


async def record_visibility(
    service: Service, lookups: Lookups, entity: Entity
) -> RecordVisibility | None:
    """Work out who sees a record's values. For a new record, pass an empty entity."""
    if not (rules := service.layout.access_rules):
        return None
    audience = await lookups.graph_audiences(rules, entity.state)
    targets = {quad.object for quad in entity.state if isinstance(quad.object, str)}
    linked = await lookups.own_quads([each for each in targets if isinstance(each, Iri)])
    hidden = (
        node
        for node in targets
        if not rules.of_node(node, linked[node] if type(node) is Iri else entity.state).is_public
    )
    exposure = Exposure(entity.iri, entity.state, audience)
    return RecordVisibility(entity, rules, exposure, frozenset(hidden))


async def placement_of(
    service: Service,
    work: UnitOfWork,
    iri: Iri,
    default_graph: Iri = DEFAULT_GRAPH,
    also: Sequence[State] = (),
) -> Placement:
    """Prepare to place a loaded entity. `also` has further states whose graphs matter."""
    rules, entity = service.layout.access_rules, work.stored(iri)
    history: tuple[State, ...] = (entity.state,)
    if rules.hide_graphs:
        with suppress(Problem):  # An update that cannot be read must not stop a save.
            history = entity.states
    preferred = Iri(service.config.curation.graph or default_graph)
    quads = (quad for state in (*history, *also) for quad in state)
    audience = await work.lookups.graph_audiences(rules, quads, default_graph, preferred)
    public = preferred if audience(preferred).is_public else DEFAULT_GRAPH
    return Placement(iri, history, audience, default_graph, public, rules.hidden_graph)
