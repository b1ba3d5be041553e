"""The pages that find duplicates, compare two records and merge them."""

from starlette.responses import Response

from gateway.surfaces.curation import histories
from gateway.surfaces.curation.operations import Curator, missing
from gateway.surfaces.curation.permissions import require_permission
from gateway.surfaces.web.editing.confirmation import Action, confirm
from gateway.surfaces.web.editing.forms import form_of
from gateway.surfaces.web.editing.similar import similar
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.records import record_of
from gateway.surfaces.web.rendering import render
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Search
from gateway.writing import UnitOfWork, WriteTarget
from rewriter.text.words import words
from schemas.provenance.entities import Entity

_FOUND = 20


async def compare(reader: WebReader) -> Response:
    require_permission(reader.exchange, writes=True)
    iris = [reader.params.required_iri("iri"), *filter(None, [reader.params.iri("other")])]
    found = await histories.lookups(reader.exchange).entities(iris)
    for entity in (entity for entity in found.values() if not entity.state):
        raise missing(entity)
    kept, *others = found.values()
    if not others:
        return await _choose(reader, kept)
    records = [record_of(reader, entity.iri, entity.state) for entity in (kept, *others)]
    own, theirs = ({row.property: row.values for row in record.rows} for record in records)
    named = await labels(reader, [*iris, *(iri for record in records for iri in record.iris())])
    work = UnitOfWork(WriteTarget.of(reader.service), reader.session.execution)
    curator = Curator(reader.service, work, None)
    return await render(
        reader,
        "compare.html",
        kept=kept,
        other=others[0],
        rows=[(p, own.get(p, []), theirs.get(p, [])) for p in sorted(own | theirs, key=named.term)],
        full=await curator.full_properties(kept),
        labels=named,
    )


async def merge(reader: WebReader) -> Response:
    iri, other = map(reader.params.required_iri, ("iri", "other"))

    async def work(curator: Curator, fields: dict[str, str]) -> None:
        kept = await curator.entity(iri, fields.get("tag"))
        await curator.merge(kept, await curator.entity(other, fields.get("other_tag")))

    return await confirm(reader, Action("Merge", work, reader.record_url(iri)))


async def _choose(reader: WebReader, entity: Entity) -> Response:
    if words(typed := reader.params.text("q") or ""):
        query = await SearchQueryBuilder(reader, Search(words=typed)).query()
        found = [iri for iri in await reader.session.first(query, _FOUND) if iri != entity.iri]
    else:
        lookups = histories.lookups(reader.exchange)
        found = await similar(reader, await form_of(reader, lookups, entity, None))
    named = await labels(reader, [entity.iri, *found])
    return await render(
        reader, "duplicates.html", iri=entity.iri, found=found, typed=typed, labels=named
    )
