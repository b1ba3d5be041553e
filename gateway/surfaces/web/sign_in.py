"""Signing in and out: with an account on Knora data, and with an API key on ordinary RDF."""

import re

from starlette.responses import RedirectResponse, Response

from gateway.auth.keys import key_hash
from gateway.http.callers import address_of
from gateway.http.forms import form_fields
from gateway.http.problems import retry_headers, status_of
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.rendering import as_json, render
from schemas.errors import Code, Problem

_MAX_FORM_BYTES = 400_000  # The page to go back to may hold a query.


async def sign_in(reader: WebReader) -> Response:
    is_sent, ticket = reader.exchange.request.method == "POST", reader.parameter("ticket")
    sent = await sent_fields(reader) if is_sent else {"next": reader.parameter("next") or ""}
    if not (is_sent or ticket):
        return await sign_in_form(reader, sent)
    try:
        if ticket:
            token = reader.service.authenticator.redeem(ticket)
        else:
            reader.cookies.check_form(sent.get("token"))
            token = await _session_token(reader, sent)
    except Problem as problem:
        return await sign_in_form(reader, sent, problem)
    return await signed_in(reader, token, sent.get("next", ""))


async def signed_in(reader: WebReader, token: str, back_to: str) -> Response:
    await reader.service.authenticator.revoke(reader.cookies.session or "")
    response = _redirect(reader, back_to)
    reader.cookies.begin_session(response, token)
    return response


async def sign_out(reader: WebReader) -> Response:
    """End the session and redirect to the home page, since the current one may now be hidden.

    A same-origin request needs no valid form token, so that this works after a restart too.
    """
    cookies, response = reader.cookies, _redirect(reader, "")
    if not cookies.is_same_origin:
        if not cookies.session:
            return response
        cookies.check_form((await sent_fields(reader)).get("token"))
    await reader.service.authenticator.revoke(cookies.session or "")
    cookies.end_session(response)
    return response


async def status(reader: WebReader) -> Response:
    """Tell an open page who is signed in now, and which token its forms need."""
    name = reader.exchange.signed_in_as or ""
    token = reader.cookies.form_token() if name else ""
    response = as_json(
        {"user": reader.user, "name": name, "token": token, "may_curate": reader.may_curate}
    )
    response.headers["Cache-Control"] = "no-store"
    return response


async def sent_fields(reader: WebReader) -> dict[str, str]:
    return dict(form_fields(await reader.exchange.body(_MAX_FORM_BYTES, None)))


async def _session_token(reader: WebReader, sent: dict[str, str]) -> str:
    authenticator = reader.service.authenticator
    if not reader.browsing.uses_passwords:
        await reader.service.keys.admit(sha256 := key_hash(sent.get("key", "").strip()))
        return authenticator.issue_key_token(sha256)
    name, password = sent.get("name", "").strip(), sent.get("password", "")
    address = address_of(reader.exchange.request)
    return authenticator.issue_token(await authenticator.by_password(name, password, address))


async def sign_in_form(
    reader: WebReader, sent: dict[str, str], problem: Problem | None = None
) -> Response:
    seed = reader.cookies.form_seed()
    # A 401 would need a WWW-Authenticate scheme, and a form has none.
    is_refused = problem and problem.code is Code.BAD_CREDENTIALS
    code = 403 if is_refused else status_of(problem) if problem else 200
    values = {"name": sent.get("name", ""), "next": sent.get("next", ""), "problem": problem}
    token = reader.cookies.form_token(seed)
    response = await render(reader, "sign_in.html", code, token=token, **values)
    reader.cookies.keep_form_seed(response, seed)
    response.headers.update({"Cache-Control": "no-store", **retry_headers(problem)})
    return response


def _redirect(reader: WebReader, path: str) -> Response:
    """Redirect to a local path. Anything that could name another host leads to the home page."""
    is_local = re.fullmatch(r"/(?![/\\])[!-~]*", path)
    return RedirectResponse(reader.root + path if is_local else reader.url("/"), 303)
