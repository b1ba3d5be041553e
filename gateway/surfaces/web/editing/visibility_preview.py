"""Says which of a form's values the public would see after a save."""

from collections.abc import Mapping, Sequence

from gateway.surfaces.curation.operations import Curator
from gateway.surfaces.curation.visibility import record_visibility
from gateway.surfaces.web.editing.model import FormNode
from gateway.surfaces.web.editing.submissions import FormStatements
from gateway.surfaces.web.reader import WebReader
from gateway.writing import UnitOfWork
from schemas.plain.shapes import NodeShape
from schemas.plain.validation import Violation
from schemas.provenance.entities import Entity
from schemas.provenance.states import canonical_labels
from schemas.terms import Fact, Iri


class _UncheckedCurator(Curator):
    """Skips validation, which a form that is half filled in would not pass yet."""

    async def violations(
        self,
        facts: Mapping[Iri, Sequence[Fact]],
        shapes: Mapping[Iri, NodeShape | None],
        language: str,
    ) -> list[Violation]:
        await self.work.load(facts)
        return []


async def preview(reader: WebReader, work: UnitOfWork, root: FormNode) -> dict[str, object]:
    """Return the visibility of each item, by its key, and the warnings that a save would give."""
    curator = _UncheckedCurator(reader.service, work, None)
    statements = FormStatements(reader, curator)
    await statements.read(root)
    filled = {iri: facts for iri, facts in statements.facts.items() if facts}
    await curator.state(filled, statements.shapes, reader.language, statements.intents)
    seen: dict[str, object] = {}
    for iri in {owner for owner, _ in statements.item_facts.values()}:
        entity = Entity(iri, work.state(iri))
        if not (visibility := await record_visibility(reader.service, work.lookups, entity)):
            continue
        spelt = work.as_stored(iri, statements.facts_of(iri))
        names, saved = canonical_labels(iri, spelt.values()), {quad.fact for quad in entity.state}
        for key, (owner, fact) in statements.item_facts.items():
            subject, property_, value = spelt.get(fact, fact)
            named = names.get(subject, subject), property_, names.get(value, value)
            if owner == iri and named in saved:
                seen[key] = visibility.of(named)._asdict()
    return {"seen": seen, "warnings": curator.warnings}
