"""What a curator can do. Each is one change, whatever number of entities it touches."""

import uuid
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from itertools import product

from gateway.http.exchange import Exchange
from gateway.runtime.profile import profile
from gateway.runtime.service import Service
from gateway.surfaces.curation.disclosure import disclosures, with_hiding_statements
from gateway.surfaces.curation.links import deleted_targets, repointed, without_links
from gateway.surfaces.curation.permissions import require_permission
from gateway.surfaces.curation.reversal import Reversal
from gateway.surfaces.curation.validation import new_violations, refusal, validator
from gateway.surfaces.curation.visibility import placement_of
from gateway.writing import Attribution, UnitOfWork, begin_work
from gateway.writing.unit_of_work import stale
from rewriter.algebra.tree import Triple, Variable
from rewriter.templates.builder import gravsearch
from schemas.access import ANONYMOUS, CURATOR, Access
from schemas.errors import Code, Problem
from schemas.plain.shapes import NodeShape
from schemas.plain.validation import Violation
from schemas.prefixes import abbreviated
from schemas.provenance.entities import Entity
from schemas.provenance.matching import fact_by_value
from schemas.provenance.placement import Intent, Visibility
from schemas.provenance.states import State, canonical_state, moved
from schemas.terms import DEFAULT_GRAPH, RDF, BlankNode, Fact, Iri

_X, _G = Variable("x"), Variable("g")


class WouldPublish(Problem):
    """A change is refused because it would make hidden data public, and nobody asked for that."""


def minted(exchange: Exchange) -> Iri:
    namespace = exchange.service.config.dataset.namespace or f"{exchange.base_url}/"
    return Iri(namespace + uuid.uuid4().hex)


def missing(entity: Entity) -> Problem:
    if entity.snapshots:
        return Problem(Code.NOT_FOUND, f"<{entity.iri}> has been deleted.", "It can be restored.")
    return Problem(Code.NOT_FOUND, f"There is no entity <{entity.iri}>.", "Check the IRI.")


def _example_records(_service: Service) -> dict[tuple[Access, Iri], Iri]:
    """Remember a record of each class. Checking it again is quicker than searching the class."""
    return {}


@dataclass
class Curator:
    service: Service
    work: UnitOfWork
    source: Iri | None
    may_publish: bool = False
    """Whether a deletion, a merge or a restore may make hidden data public."""
    is_dry_run: bool = False
    warnings: list[str] = field(default_factory=list)
    """Sentences on what the change does that the curator might not expect."""
    withholds: bool = False
    """Whether `may_publish` would have made a difference."""

    async def entity(self, iri: Iri, tags: str | None = None, *, exists: bool = True) -> Entity:
        """Load an entity and check If-Match. Weak tags count, since proxies weaken them."""
        entity = await self.work.entity(iri)
        given = {tag.strip().removeprefix("W/") for tag in (tags or "").split(",")}
        if tags and entity.tag not in given and not ("*" in given and entity.state):
            raise stale(iri) if entity.state or entity.snapshots else missing(entity)
        if exists and not entity.state:
            raise missing(entity)
        return entity

    async def violations(
        self,
        facts: Mapping[Iri, Sequence[Fact]],
        shapes: Mapping[Iri, NodeShape | None],
        language: str,
    ) -> list[Violation]:
        await self.work.load(facts)
        before = (quad.fact for iri in facts for quad in self.work.state(iri))
        after = (fact for own in facts.values() for fact in own)
        records = {iri: shapes.get(iri) for iri in facts}
        parts = self.service, self.work.lookups, before, after, records, language
        return await new_violations(*parts)

    async def state(
        self,
        facts: Mapping[Iri, Sequence[Fact]],
        shapes: Mapping[Iri, NodeShape | None],
        language: str,
        intents: Mapping[Fact, Intent] | None = None,
        new_values: Visibility | None = None,
    ) -> None:
        """Give some entities these statements, and no others, if their shapes allow it."""
        if violations := await self.violations(facts, shapes, language):
            raise refusal(self.service, violations)
        await self.place(facts, intents, new_values)

    async def place(
        self,
        facts: Mapping[Iri, Sequence[Fact]],
        intents: Mapping[Fact, Intent] | None = None,
        new_values: Visibility | None = None,
    ) -> None:
        """Do as `state` does, without checking the shapes."""
        await self.work.load(facts)
        for iri, own in facts.items():
            if not own:
                cause = f"There is no statement about <{iri}>."
                raise Problem(Code.BAD_REQUEST, cause, "To remove a record, delete it.")
            graph = DEFAULT_GRAPH if self.work.state(iri) else await self._graph(iri, own)
            placement = await placement_of(self.service, self.work, iri, graph)
            stored = self.work.as_stored(iri, own)
            said = {stored[fact]: each for fact, each in (intents or {}).items() if fact in stored}
            state, withheld = placement.of_save(list(stored.values()), said, new_values)
            self.work.set(iri, state)
            if withheld:
                self.warnings.append(
                    f"What is new in {self._listed({fact[1] for fact in withheld})} of <{iri}> "
                    "is hidden from the public, as similar values are."
                )
        for iri in facts:
            for target in await deleted_targets(self.work, iri):
                self.warnings.append(f"<{iri}> links to <{target.iri}>, which is deleted.")
        disclosed = await disclosures(self.service.layout.access_rules, self.work)
        self.warnings += (f"This change publishes {what}." for what in disclosed.values())

    async def delete(self, entity: Entity) -> None:
        """Delete a record and the links to it."""
        chain_links = self.service.derived(profile).chain_links
        for iri in await self._referrers(entity.iri):
            self.work.set(iri, without_links(self.work.state(iri), entity, chain_links))
        self.work.set(entity.iri, ())
        await self._refuse_disclosures("Deleting it")

    async def merge(self, kept: Entity, other: Entity) -> None:
        """Where a shape allows no further value, the kept record's own values stand."""
        if kept.iri == other.iri:
            raise Problem(Code.BAD_REQUEST, "A record cannot be merged with itself.", "Name two.")
        for iri in await self._referrers(other.iri) - {kept.iri}:
            self.work.set(iri, repointed(self.work.state(iri), other.iri, kept.iri))
        self.work.set(other.iri, ())
        own = {quad for quad in kept.state if quad.object != other.iri}
        unrelated = (quad for quad in other.state if quad.object not in (kept.iri, other.iri))
        brought = moved(unrelated, other.iri, kept.iri)
        known, full = {*map(fact_by_value, own)}, await self.full_properties(kept)
        gained = (
            quad
            for quad in brought
            if fact_by_value(quad) not in known
            if isinstance(quad.subject, BlankNode) or quad.predicate not in full
        )
        state = canonical_state(kept.iri, (*own, *gained))
        rules = self.service.layout.access_rules
        if not self.may_publish:
            state, forced = with_hiding_statements(rules, kept.iri, brought, state)
            self.withholds |= bool(forced)
        if not rules.of_node(kept.iri, kept.state).is_within(rules.of_node(kept.iri, state)):
            self.warnings.append(f"<{kept.iri}> is hidden after the merge, as <{other.iri}> was.")
        self.work.set(kept.iri, state, absorbed=other.iri)
        await self._refuse_disclosures("The merge")

    async def full_properties(self, entity: Entity) -> set[Iri]:
        judge = await validator(self.service, self.work.lookups, (q.fact for q in entity.state))
        return {
            part.path
            for shape in judge.shapes_of(entity.iri)
            for part in shape.properties
            if part.most is not None and not part.is_qualified
            if len(judge.graph[entity.iri].all(part.path)) >= part.most
        }

    async def restore(self, entity: Entity, number: int) -> None:
        place = entity.index_of(number)
        self.source = self.source or entity.snapshots[place].iri
        if not entity.states[place]:
            await self.delete(entity)
            return
        reversal = Reversal(self.work, entity, place, self.service.derived(profile).chain_links)
        await reversal.apply()
        self.warnings += dict.fromkeys(reversal.warnings)
        if self.service.layout.access_rules and not self.may_publish:
            for iri in filter(self.work.state, self.work.deltas):
                await self._keep_hidden(iri, reversal)
        self.work.mark(entity.iri)
        await self._refuse_disclosures("The restore", reversal.unmerged)

    async def caused_violations(self, language: str) -> list[Violation]:
        """List the violations of the shapes that the drafted change would bring."""
        work, deltas = self.work, self.work.deltas
        if not self.service.derived(profile).shapes.by_name:
            return []
        records = set(deltas)
        for iri in filter(work.state, deltas):
            if any(quad[:2] == (iri, RDF.type) for quad in deltas[iri].removed):
                records |= await self._referrers(iri)
        before = (quad.fact for iri in records for quad in work.stored(iri).state)
        after = (quad.fact for iri in records for quad in work.state(iri))
        checked = dict.fromkeys(sorted(filter(work.state, records)))
        return await new_violations(self.service, work.lookups, before, after, checked, language)

    async def _keep_hidden(self, iri: Iri, reversal: Reversal) -> None:
        """Keep hidden what has been hidden since the version that is restored."""
        work, rules = self.work, self.service.layout.access_rules
        state, kept = work.state(iri), set[Iri]()
        merged = [each for each in reversal.while_merged.get(iri, ()) if each]
        for before in (reversal.unmerged.get(iri, work.stored(iri).last_state), *merged[-1:]):
            state, properties = with_hiding_statements(rules, iri, before, state)
            kept |= properties
        placement = await placement_of(self.service, work, iri, also=merged)
        state, withheld = placement.of_restore(state)
        if merged:
            state, more = replace(placement, history=merged).of_restore(state)
            withheld += more
        work.set(iri, state)
        self.withholds |= bool(kept or withheld)
        if kept:
            self.warnings.append(
                f"<{iri}> keeps its present {self._listed(kept)}, so that it stays hidden."
            )
        if withheld:
            self.warnings.append(
                f"Values of {self._listed({fact[1] for fact in withheld})} of <{iri}> stay hidden, "
                "although that version had them in a public graph."
            )

    async def _refuse_disclosures(
        self, change: str, baselines: Mapping[Iri, State] | None = None
    ) -> None:
        disclosed = await disclosures(self.service.layout.access_rules, self.work, baselines)
        if not (found := list(disclosed.values())):
            return
        what = found[0] + (f", and those of {len(found) - 1:,} more" if found[1:] else "")
        if not self.may_publish:
            hint = "Nothing was changed. If that is meant, send publish=true."
            raise WouldPublish(Code.CONFLICT, f"{change} would publish {what}.", hint)
        self.warnings.append(f"{change} publishes {what}.")

    def _listed(self, properties: Collection[Iri]) -> str:
        return ", ".join(sorted(abbreviated(p, self.service.engine.prefixes) for p in properties))

    async def _referrers(self, iri: Iri) -> set[Iri]:
        await self.work.load(found := await self.work.lookups.referrers([iri]) - {iri})
        return found

    async def _graph(self, iri: Iri, facts: Sequence[Fact]) -> Iri:
        """Choose a new record's graph: that of a public record of its class, or of a hidden one."""
        if configured := self.service.config.curation.graph:
            return Iri(configured)
        classes = sorted(o for s, p, o in facts if (s, p) == (iri, RDF.type) and type(o) is Iri)
        callers = [ANONYMOUS]
        if (rules := self.service.layout.access_rules).hide_graphs:
            roles = (role for rule in rules.rules for role in rule.visible_to)
            callers.append(Access(roles=frozenset([CURATOR, *roles]), wants_provenance=False))
        examples = self.service.derived(_example_records)
        for access, class_ in product(callers, classes):
            session = self.service.session(access)
            query = gravsearch(_X, Triple(_X, RDF.type, class_, graph=_G), reported=[_G])
            known = examples.get((access, class_))
            found = known and await session.solutions(query, [known])
            found = found or await session.solutions(query, await session.first(query, 1))
            for example, solutions in found.items():
                examples[access, class_] = example
                return Iri(min((str(s[_G]) for s in solutions if _G in s), default=DEFAULT_GRAPH))
        return DEFAULT_GRAPH


@asynccontextmanager
async def curating(exchange: Exchange, source: Iri | None = None) -> AsyncIterator[Curator]:
    """Save what the block has drafted, unless it raises or makes it a dry run."""
    require_permission(exchange, writes=True)
    assert exchange.agent
    async with begin_work(exchange.service) as work:
        yield (curator := Curator(exchange.service, work, source))
        by = Attribution(exchange.agent, curator.source)
        changed = () if curator.is_dry_run else await work.save(by)
    if changed:
        await exchange.after_write(work.deltas)
