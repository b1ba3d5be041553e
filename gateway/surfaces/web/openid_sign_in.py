"""Signing in through ORCID or another OpenID Connect provider: the redirect and the callback."""

import hmac
import json

from starlette.responses import RedirectResponse, Response

from gateway.auth.authenticator import Person
from gateway.auth.openid import Attempt, Client, client_for
from gateway.runtime.service import Service
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.sign_in import sign_in_form, signed_in
from schemas.errors import Code, Problem

CALLBACK = "/sign-in/callback"
_ATTEMPT_SECONDS = 900
_MAX_NEXT_LENGTH = 2000  # Browsers drop a cookie of more than 4096 bytes.


def prepare(service: Service) -> None:
    """Create the client at start-up, which fails if authlib or the client secret is missing."""
    if service.is_curated and service.config.curation.sign_in:
        service.derived(_client)


def _client(service: Service) -> Client:
    if not (service.is_curated and (settings := service.config.curation.sign_in)):
        cause = "This gateway has no sign-in through a provider."
        raise Problem(Code.NOT_FOUND, cause, "See /sign-in.")
    return client_for(settings)


async def to_provider(reader: WebReader) -> Response:
    client, attempt = reader.service.derived(_client), Attempt.new()
    back_to = reader.parameter("next") or ""
    try:
        url = await client.authorization_url(attempt, reader.exchange.base_url + CALLBACK)
    except Problem as problem:
        return await sign_in_form(reader, {"next": back_to}, problem)
    response = RedirectResponse(url, 303, {"Cache-Control": "no-store"})
    targets = (back_to, back_to.partition("?")[0])
    fitting = (target for target in targets if len(json.dumps(target)) <= _MAX_NEXT_LENGTH)
    reader.cookies.keep_attempt(response, [*attempt, next(fitting, "")], _ATTEMPT_SECONDS)
    return response


async def callback(reader: WebReader) -> Response:
    client = reader.service.derived(_client)
    *kept, back_to = reader.cookies.attempt or [""]
    state = (reader.parameter("state") or "").encode(errors="replace")
    if not (kept and hmac.compare_digest(state, (attempt := Attempt(*kept)).state.encode())):
        # The cookie stays, so that a link from elsewhere cannot spoil a sign-in under way.
        cause = "This sign-in has expired, or was not begun in this browser."
        expired = Problem(Code.FORBIDDEN, cause, "Begin again, with cookies allowed.")
        return await sign_in_form(reader, {"next": back_to}, expired)
    try:
        person = await _allowed_person(reader, client, attempt)
    except Problem as problem:
        response = await sign_in_form(reader, {"next": back_to}, problem)
    else:
        token = reader.service.authenticator.issue_person_token(person, client.settings.issuer)
        response = await signed_in(reader, token, back_to)
    reader.cookies.end_attempt(response)
    response.headers["Cache-Control"] = "no-store"
    return response


async def _allowed_person(reader: WebReader, client: Client, attempt: Attempt) -> Person:
    settings, error = client.settings, reader.parameter("error")
    if error or not (code := reader.parameter("code")):
        reason = ": ".join(filter(None, (error, reader.parameter("error_description"))))
        cause = f"{settings.label} did not sign you in ({reason or 'it sent no code'})."
        raise Problem(Code.FORBIDDEN, cause, "You can try again.")
    person = await client.person(attempt, reader.exchange.base_url + CALLBACK, code)
    if not settings.allows(person.subject, person.email):
        cause = f"{settings.label} knows you, but you are not among the curators here."
        names = " or ".join(filter(None, (person.subject, person.email)))
        hint = f"Ask whoever runs this gateway to add {names} to curation.sign_in.allow."
        raise Problem(Code.FORBIDDEN, cause, hint)
    return person
