"""Serves /v2/authentication: signing in, checking credentials and signing out."""

import orjson
from starlette.responses import JSONResponse, Response

from gateway.auth.authenticator import refusal
from gateway.http.callers import address_of, credentials
from gateway.http.cookies import Cookies
from gateway.http.exchange import Exchange, route
from schemas.errors import Code, Problem

_MAX_BODY_BYTES = 10_000


async def _sign_in(exchange: Exchange) -> Response:
    try:
        fields = orjson.loads(await exchange.body(_MAX_BODY_BYTES, None))
    except orjson.JSONDecodeError:
        fields = None
    match fields:
        case (
            {"email": str(name), "password": str(password)}
            | {"username": str(name), "password": str(password)}
            | {"iri": str(name), "password": str(password)}
        ):
            authenticator = exchange.service.authenticator
            account = await authenticator.by_password(name, password, address_of(exchange.request))
            token = authenticator.issue_token(account)
            return JSONResponse({"token": token}, headers={"Cache-Control": "no-store"})
    cause = "The body must be JSON with a password and one of email, username and iri."
    raise Problem(Code.BAD_REQUEST, cause, 'For example {"username": "ada", "password": "..."}.')


async def _check_or_sign_out(exchange: Exchange) -> Response:
    if exchange.access.user is None:
        raise refusal("The request has no credentials.")
    if exchange.request.method != "DELETE":
        return JSONResponse({"message": "credentials are OK"})
    scheme, token = credentials(exchange.request)
    response = JSONResponse({"status": 0, "message": "Logout OK"})
    if scheme == "bearer":
        await exchange.service.authenticator.revoke(token)
    elif exchange.signed_in_as:
        cookies = Cookies(exchange.request, exchange.service)
        await exchange.service.authenticator.revoke(cookies.session or "")
        cookies.end_session(response)
    return response


ROUTES = [
    # A client may still be sending the token that it wants to replace.
    route("/v2/authentication", _sign_in, ("POST",), signs_in=False),
    route("/v2/authentication", _check_or_sign_out, ("GET", "DELETE")),
]
