"""Shows what a deletion, a merge or a restore would do, and does it once that is confirmed."""

import re
from collections.abc import Awaitable, Callable
from hashlib import sha256
from typing import NamedTuple

from starlette.responses import RedirectResponse, Response

from gateway.http.callers import session_caller
from gateway.http.exchange import Exchange
from gateway.surfaces.curation.operations import Curator, WouldPublish, curating
from gateway.surfaces.web.editing.differences import differences, iris_in, name_of
from gateway.surfaces.web.editing.editor import source_iri
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.rendering import render
from gateway.surfaces.web.sign_in import sent_fields
from schemas.plain.validation import Violation
from schemas.terms import Iri

_MOST_SHOWN = 200
_IRI = re.compile(r"<([^<>\s]+)>")
_OWN_FIELDS = ("token", "tag", "confirmed", "publish")


class Action(NamedTuple):
    verb: str
    work: Callable[[Curator, dict[str, str]], Awaitable[None]]
    """Stages the change, given the fields of the submitted form."""
    next_url: str
    is_always_previewed: bool = False
    """If false, only a change with warnings or violations is previewed."""


async def confirm(reader: WebReader, action: Action) -> Response:
    """Preview or apply an action. If it differs from the confirmed preview, preview it again."""
    fields = await sent_fields(reader)
    reader.cookies.check_form(fields.get("token"))  # The session cookie needs a valid CSRF token.
    caller = await session_caller(reader.cookies.session, reader.service)
    reader.exchange.request.state.caller = caller  # It decides how the answer may be cached.
    exchange = Exchange(reader.exchange.request, reader.service, caller)
    reader = WebReader(exchange)
    source = source_iri(reader, fields.get("source", ""))

    async def attempt(may_publish: bool) -> Response:
        async with curating(exchange, source) as curator:
            curator.may_publish = may_publish
            await action.work(curator, fields)
            violations = await curator.caused_violations(reader.language)
            needs_preview = action.is_always_previewed or curator.warnings or violations
            is_confirmed = fields.get("confirmed") == _digest(curator)
            curator.is_dry_run = bool(needs_preview or may_publish) and not is_confirmed
        if curator.is_dry_run:
            return await _preview(reader, action, fields, curator, violations)
        return RedirectResponse(action.next_url, 303)

    try:
        return await attempt(fields.get("publish") == "true")
    except WouldPublish:
        return await attempt(True)


def _digest(curator: Curator) -> str:
    deltas = sorted((iri, str(delta)) for iri, delta in curator.work.deltas.items())
    return sha256(ascii((curator.may_publish, deltas)).encode()).hexdigest()[:24]


async def _preview(
    reader: WebReader,
    action: Action,
    fields: dict[str, str],
    curator: Curator,
    violations: list[Violation],
) -> Response:
    work, iri = curator.work, reader.params.required_iri("iri")
    deltas = work.deltas
    shown = sorted(deltas, key=lambda each: (each != iri, each))[:_MOST_SHOWN]
    changes = {each: differences(reader, each, deltas[each]) for each in shown}
    mentioned = {Iri(found) for warning in curator.warnings for found in _IRI.findall(warning)}
    mentioned |= {iri, *shown, *(v.node for v in violations if isinstance(v.node, Iri))}
    await work.load(mentioned)
    values = iris_in(each for own in changes.values() for each in own)
    named = await labels(reader, [*mentioned, *values, *(each.path for each in violations)])
    names = {each: name_of(work.stored(each), named) for each in mentioned}
    return await render(
        reader,
        "confirmation.html",
        iri=iri,
        verb=action.verb,
        names=names,
        changes=[(each, work.kind(each), own) for each, own in changes.items()],
        more=len(deltas) - len(shown),
        warnings=[_IRI.sub(lambda m: f"“{names[Iri(m[1])]}”", each) for each in curator.warnings],
        violations=violations,
        publishes=curator.may_publish,
        withholds=curator.withholds,
        url=f"?{reader.exchange.request.url.query}",
        tag=fields.get("tag", ""),
        carried=[(name, value) for name, value in fields.items() if name not in _OWN_FIELDS],
        digest=_digest(curator),
        labels=named,
    )
