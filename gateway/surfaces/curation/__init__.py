"""The HTTP API for curators."""

import re
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from urllib.parse import quote

from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from gateway.http.exchange import Exchange, route
from gateway.http.forms import form_fields, wrong_parameter
from gateway.http.parameters import whole_number
from gateway.runtime.profile import profile
from gateway.runtime.service import Service
from gateway.surfaces.curation import documents, histories, validation
from gateway.surfaces.curation.operations import Curator, curating, minted, missing
from gateway.surfaces.curation.permissions import require_permission
from gateway.surfaces.protocol import Surface
from schemas.errors import Code, Problem
from schemas.instants import parse_instant
from schemas.plain.validation import Violation
from schemas.provenance.entities import Entity
from schemas.provenance.placement import Visibility
from schemas.provenance.states import State
from schemas.terms import Fact, Iri

_LAST_SNAPSHOT = 10**9 - 1


async def _entity(exchange: Exchange) -> Response:
    method = exchange.request.method
    require_permission(exchange, writes=method not in ("GET", "HEAD"))
    return await {"PUT": _put, "POST": _create, "DELETE": _delete}.get(method, _get)(exchange)


async def _get(exchange: Exchange) -> Response:
    entity = await histories.lookups(exchange).entity(exchange.params.required_iri("iri"))
    at = exchange.params.text("at")
    if not (state := _state_at(entity, at) if at else entity.state):
        cause = f"<{entity.iri}> did not exist at {at}."
        raise Problem(Code.NOT_FOUND, cause, "See /curation/history.") if at else missing(entity)
    media_type = exchange.accepted(documents.OFFERS)
    body = documents.serialise(state, media_type, exchange.service.engine.prefixes)
    return Response(body, headers={} if at else {"ETag": entity.tag}, media_type=media_type)


def _state_at(entity: Entity, at: str) -> State:
    if (number := whole_number(at)) is not None and number <= _LAST_SNAPSHOT:
        return entity.states[entity.index_of(number)]
    # An unescaped + in a URL arrives as a space.
    if moment := parse_instant(at.replace(" ", "+")) or parse_instant(f"{at}T23:59:59.999Z"):
        return entity.state_at(moment)
    raise wrong_parameter("at", at, "a time or a snapshot's number", "Write 2026-05-01T12:00:00Z.")


async def _put(exchange: Exchange) -> Response:
    iri, headers = exchange.params.required_iri("iri"), exchange.request.headers
    facts = documents.require_about(iri, await _body_facts(exchange, iri))
    tags = headers.get("if-match")
    async with _changing(exchange) as curator:
        entity = await curator.entity(iri, tags, exists=False)
        if entity.state and headers.get("if-none-match") == "*":
            raise Problem(Code.STALE, f"<{iri}> exists already.", "Read it first.")
        if entity.state and not tags:
            cause = "The request has no If-Match, so it could overwrite another's change."
            raise Problem(Code.PRECONDITION_REQUIRED, cause, "Send the ETag that GET gave.")
        await curator.state({iri: facts}, {}, _language(exchange), None, _visibility(exchange))
    return _outcome(exchange, curator, iri, is_new=not entity.state)


async def _create(exchange: Exchange) -> Response:
    new = exchange.params.iri("iri") or minted(exchange)
    iri, facts = documents.find_root(await _body_facts(exchange, new), new)
    async with _changing(exchange) as curator:
        if (await curator.entity(iri, exists=False)).state:
            raise Problem(Code.CONFLICT, f"<{iri}> exists already.", "Change it with PUT.")
        facts = documents.require_about(exchange.params.iri("iri") or iri, facts)
        await curator.state({iri: facts}, {}, _language(exchange), None, _visibility(exchange))
    return _outcome(exchange, curator, iri, is_new=True)


async def _delete(exchange: Exchange) -> Response:
    iri = exchange.params.required_iri("iri")
    async with _changing(exchange) as curator:
        await curator.delete(await curator.entity(iri, exchange.request.headers.get("if-match")))
        violations = await curator.caused_violations(_language(exchange))
    return _outcome(exchange, curator, iri, violations)


async def _restore(exchange: Exchange) -> Response:
    async with _changing(exchange) as curator:
        iri, hint = exchange.params.required_iri("iri"), "See /curation/history."
        number = exchange.params.integer("snapshot", 0, _LAST_SNAPSHOT, "a number", hint)
        if number is None:
            raise wrong_parameter("snapshot", "", "a number", hint)
        entity = await curator.entity(iri, exchange.request.headers.get("if-match"), exists=False)
        await curator.restore(entity, number)
        violations = await curator.caused_violations(_language(exchange))
    return _outcome(exchange, curator, iri, violations)


async def _merge(exchange: Exchange) -> Response:
    async with _changing(exchange) as curator:
        iri, other = map(exchange.params.required_iri, ("iri", "other"))
        kept = await curator.entity(iri, exchange.request.headers.get("if-match"))
        await curator.merge(kept, await curator.entity(other))
        violations = await curator.caused_violations(_language(exchange))
    return _outcome(exchange, curator, iri, violations)


async def _history(exchange: Exchange) -> Response:
    entity = await histories.lookups(exchange).entity(exchange.params.required_iri("iri"))
    if not (entity.state or entity.snapshots):
        raise missing(entity)
    return JSONResponse([*map(histories.as_json, entity.snapshots)])


async def _vault(exchange: Exchange) -> Response:
    deleted = [
        {
            "iri": entity.iri,
            "deletedAtTime": str(entity.snapshots[-1].generated),
            "agent": entity.snapshots[-1].agent,
            "lastSnapshot": entity.snapshots[-2].number,
        }
        for entity in await histories.vault(exchange)
    ]
    return JSONResponse(deleted)


async def _body_facts(exchange: Exchange, base: Iri) -> list[Fact]:
    body = await exchange.body(exchange.service.config.limits.record_bytes, "record_bytes")
    return documents.parsed(body, exchange.request.headers.get("content-type", "").lower(), base)


@asynccontextmanager
async def _changing(exchange: Exchange) -> AsyncIterator[Curator]:
    async with curating(exchange, exchange.params.iri("source")) as curator:
        curator.is_dry_run = _flag(exchange, "dry_run")
        curator.may_publish = _flag(exchange, "publish")
        yield curator


def _flag(exchange: Exchange, name: str) -> bool:
    """Read a flag leniently (`dry-run`, `dryRun`, no value), as a missed dry run would write."""
    for key, text in form_fields(exchange.request.scope["query_string"]):
        if re.sub("[-_]", "", key).lower() == name.replace("_", ""):
            if text.lower() not in ("", "true", "1", "false", "0"):
                raise wrong_parameter(key, text, "true or false")
            return text.lower() not in ("false", "0")
    return False


def _visibility(exchange: Exchange) -> Visibility | None:
    return exchange.params.choice("visibility", list(Visibility))


def _language(exchange: Exchange) -> str:
    return exchange.service.config.dataset.language


def _outcome(
    exchange: Exchange,
    curator: Curator,
    iri: Iri,
    violations: Sequence[Violation] = (),
    *,
    is_new: bool = False,
) -> Response:
    entity = curator.work.saved(iri)
    remarks = {"warnings": curator.warnings, "violations": [*map(validation.as_json, violations)]}
    if curator.is_dry_run:
        changes = [histories.change_as_json(curator.work, *d) for d in curator.work.deltas.items()]
        return JSONResponse({"iri": iri, "dryRun": True, "changes": changes, **remarks})
    headers = {"ETag": entity.tag} if entity.state else {}
    if is_new:
        headers["Location"] = f"{exchange.base_url}/curation/entity?iri={quote(iri, safe='')}"
    saved = {"iri": iri, "snapshot": entity.snapshots[-1].number if entity.snapshots else None}
    remarks = {key: found for key, found in remarks.items() if found}
    return JSONResponse(saved | remarks, 201 if is_new else 200, headers)


class CurationSurface(Surface):
    def routes(self) -> list[Route]:
        return [
            route("/curation/entity", _entity, ("GET", "PUT", "POST", "DELETE")),
            route("/curation/history", _history),
            route("/curation/restore", _restore, ("POST",)),
            route("/curation/merge", _merge, ("POST",)),
            route("/curation/vault", _vault),
        ]

    def prepare(self, service: Service) -> list[str]:
        return list(service.derived(profile).warnings)
