"""Who a request comes from. Wrong credentials are refused, never taken for an anonymous call."""

import base64
from dataclasses import replace
from typing import NamedTuple

from starlette.requests import Request

from gateway.auth import refusal
from gateway.http.forms import form_field
from gateway.keys import KEY_PREFIX
from gateway.service import Service
from schemas.access import ANONYMOUS, Access

KEY_PARAMETER = "apiKey"


class Caller(NamedTuple):
    access: Access = ANONYMOUS
    key: str | None = None
    """A valid API key."""


def credentials(request: Request) -> tuple[str, str]:
    scheme, _, rest = request.headers.get("authorization", "").strip().partition(" ")
    return scheme.lower(), rest.strip()


async def identify(request: Request, service: Service) -> Caller:
    scheme, secret = credentials(request)
    key = form_field(request.scope["query_string"], KEY_PARAMETER)
    if scheme == "bearer" and secret.startswith(KEY_PREFIX):
        scheme, key = "", secret
    access = await _signed_in(scheme, secret, service)
    if key is None:
        return Caller(access)
    roles = await service.keys.admit(key)
    return Caller(replace(access, roles=roles), key)


async def _signed_in(scheme: str, secret: str, service: Service) -> Access:
    match scheme:
        case "":
            return ANONYMOUS
        case "bearer":
            return service.authenticator.by_token(secret).access
        case "basic":
            try:
                pair = base64.b64decode(secret, validate=True)
            except ValueError:
                raise refusal("The Basic credentials are not base64.") from None
            try:
                text = pair.decode()
            except UnicodeDecodeError:  # Older clients, and Python's requests, send Latin-1.
                text = pair.decode("latin-1")
            name, _, password = text.partition(":")
            return (await service.authenticator.by_password(name, password)).access
    raise refusal("The Authorization header is neither Basic nor Bearer.")
