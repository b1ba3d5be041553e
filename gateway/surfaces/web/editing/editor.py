"""The editor page, and the JSON routes that its script calls."""

from pydantic import ValidationError
from starlette.responses import Response

from gateway.surfaces.curation import histories
from gateway.surfaces.curation.operations import Curator, curating, missing
from gateway.surfaces.curation.permissions import require_permission
from gateway.surfaces.curation.validation import as_json as violation_json
from gateway.surfaces.curation.validation import refusal
from gateway.surfaces.curation.visibility import record_visibility
from gateway.surfaces.web.classes import class_counts
from gateway.surfaces.web.editing.forms import form_of, new_form, shape_named
from gateway.surfaces.web.editing.kinds import ALL_KINDS, shape_label
from gateway.surfaces.web.editing.model import FormNode, Submission
from gateway.surfaces.web.editing.retries import apply_once, work_as_opened
from gateway.surfaces.web.editing.similar import similar
from gateway.surfaces.web.editing.submissions import FormStatements, validate_form
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.rendering import as_json, render
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Search
from rewriter.text.words import words
from schemas.errors import Code, Problem
from schemas.plain.validation import Violation
from schemas.provenance.entities import Entity
from schemas.provenance.states import canonical_labels
from schemas.terms import Iri

_SUGGESTIONS = 10


async def show(reader: WebReader) -> Response:
    node, kinds = await _form(reader), [kind.model_dump() for kind in ALL_KINDS]
    start = {"node": node.model_dump(), "kinds": kinds, "prefixes": dict(reader.names.namespaces)}
    return await render(reader, "editor.html", node=node, start=start)


async def show_new(reader: WebReader) -> Response:
    """Show the choices for a new record: the shapes, and the classes that have no shape."""
    require_permission(reader.exchange, writes=True)
    shapes, display = reader.profile.shapes, reader.profile.display
    shaped = [(class_, shape) for shape in shapes.by_name.values() for class_ in shape.classes]
    classes = [class_ for class_ in await class_counts(reader) if not shapes.of_class(class_)]
    named = await labels(reader, [*classes, *(class_ for class_, _ in shaped)])
    options = {
        (named.term(class_) if shape.classes[1:] else shape_label(reader, shape)): reader.url(
            "/curation/edit", ("class", class_), shape=shape.name
        )
        for class_, shape in shaped
        if not display.hides(class_)
    }
    free = {t: reader.url("/curation/edit", ("class", c)) for c, t in named.terms(classes).items()}
    return await render(reader, "new.html", options=dict(sorted((free | options).items())))


async def form_json(reader: WebReader) -> Response:
    return as_json((await _form(reader)).model_dump())


async def suggest(reader: WebReader) -> Response:
    require_permission(reader.exchange, writes=True)
    class_, typed = reader.params.iri("class"), reader.params.text("q") or ""
    search = Search(class_=f"<{class_}>" if class_ else "", words=" ".join(words(typed)[:8]))
    query = await SearchQueryBuilder(reader, search).query()
    found = await reader.session.first(query, _SUGGESTIONS) if class_ or search.words else []
    return await _links(reader, found)


async def find_similar(reader: WebReader) -> Response:
    return await _links(reader, await similar(reader, (await _submission(reader)).node))


async def check(reader: WebReader) -> Response:
    """Run the checks of a save, and save nothing."""
    sent = await _submission(reader)
    curator = Curator(reader.service, await work_as_opened(reader, sent), None)
    return as_json(_with_node_keys(*await validate_form(reader, curator, sent.node)))


async def check_visibility(reader: WebReader) -> Response:
    """Say which items the public would see after a save, and which warnings that would give."""
    sent = await _submission(reader)
    work = await work_as_opened(reader, sent)
    curator = Curator(reader.service, work, None)
    statements = FormStatements(reader, curator)
    await statements.read(sent.node)
    filled = {iri: facts for iri, facts in statements.facts.items() if facts}
    await curator.place(filled, statements.intents)  # A half-filled form would fail its shapes.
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
    return as_json({"seen": seen, "warnings": curator.warnings})


async def save(reader: WebReader) -> Response:
    sent = await _submission(reader)
    async with curating(reader.exchange, source_iri(reader, sent.source)) as curator:
        statements, violations = await apply_once(reader, curator, sent)
        if violations:
            problem = refusal(reader.service, violations)
            problem.more["violations"] = _with_node_keys(statements, violations)
            raise problem
    return as_json({"url": reader.record_url(statements.root), "warnings": curator.warnings})


def source_iri(reader: WebReader, text: str) -> Iri | None:
    try:
        return reader.names.iri(f"<{text.strip()}>") if text.strip() else None
    except Problem:
        cause = "The source is not an address."
        raise Problem(Code.BAD_REQUEST, cause, "Give a URL, such as https://doi.org/….") from None


async def _form(reader: WebReader) -> FormNode:
    require_permission(reader.exchange, writes=True)
    lookups = histories.lookups(reader.exchange)
    shape = shape_named(reader, reader.params.text("shape"))
    if (iri := reader.params.iri("iri")) is None:
        return await new_form(reader, lookups, shape, reader.params.iri("class"))
    if not (entity := await lookups.entity(iri)).state:
        raise missing(entity)
    return await form_of(reader, lookups, entity, shape)


async def _submission(reader: WebReader) -> Submission:
    require_permission(reader.exchange, writes=True)
    body = await reader.exchange.body(reader.service.config.limits.record_bytes, "record_bytes")
    try:
        return Submission.model_validate_json(body)
    except ValidationError as error:
        cause = f"The form is malformed: {error.errors()[0]['msg']}."
        raise Problem(Code.BAD_REQUEST, cause, "Open it again.") from None


def _with_node_keys(
    statements: FormStatements, violations: list[Violation]
) -> list[dict[str, object]]:
    return [violation_json(each) | {"key": statements.keys.get(each.node)} for each in violations]


async def _links(reader: WebReader, iris: list[Iri]) -> Response:
    named = await labels(reader, iris)
    found = ({"iri": i, "label": named.link(i).text, "url": reader.record_url(i)} for i in iris)
    return as_json(sorted(found, key=lambda each: each["label"]))
