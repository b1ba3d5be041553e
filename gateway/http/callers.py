"""Authenticates requests. Wrong credentials are refused, never treated as anonymous."""

import base64
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

from starlette.requests import Request

from gateway.auth.authenticator import Person, refusal
from gateway.auth.keys import KEY_PREFIX, key_agent, key_hash
from gateway.http.cookies import Cookies
from gateway.http.forms import form_field
from gateway.runtime.service import Service
from schemas.access import ANONYMOUS, CURATOR, Access
from schemas.errors import Code, Problem
from schemas.knora.accounts import Account
from schemas.terms import Iri

KEY_PARAMETER = "apiKey"


class Caller(NamedTuple):
    access: Access = ANONYMOUS
    key: str | None = None
    """A valid API key, if the request itself had one."""
    name: str | None = None
    """The name of the account, person or key with which a browser has signed in."""
    agent: Iri | None = None
    """The agent to whom provenance attributes this caller's changes."""

    @property
    def cache_control(self) -> str:
        """Return the Cache-Control value. Without no-store, Back shows pages after sign-out."""
        if self.name:
            return "private, no-store"
        return "" if self == Caller() else "private"


def credentials(request: Request) -> tuple[str, str]:
    scheme, _, rest = request.headers.get("authorization", "").strip().partition(" ")
    return scheme.lower(), rest.strip()


def address_of(request: Request) -> str:
    """Return the client's address, or for IPv6 its /64, all of which one subscriber can use."""
    host = request.client.host if request.client else ""
    with suppress(ValueError):
        if ":" in host:
            return str(IPv6Address(host).ipv4_mapped or IPv6Network((host, 64), strict=False))
    return host


async def identify(request: Request, service: Service) -> Caller:
    scheme, secret = credentials(request)
    key = form_field(request.scope["query_string"], KEY_PARAMETER)
    if scheme == "bearer" and secret.startswith(KEY_PREFIX):
        scheme, key = "", secret
    if not scheme and key is None:
        cookies, token = Cookies(request, service), request.headers.get("x-csrf-token")
        if token:
            cookies.check_form(token)
        counts = token or request.method in ("GET", "HEAD")
        return await session_caller(cookies.session if counts else None, service)
    access = await _signed_in(scheme, secret, address_of(request), service)
    if key is None:
        return Caller(access)
    admitted = await service.keys.admit(key_hash(key))
    return Caller(replace(access, roles=admitted.roles), key, agent=key_agent(admitted.name))


async def session_caller(token: str | None, service: Service) -> Caller:
    """Identify a session's caller. Browsers resend stale cookies, so those count as anonymous."""
    if not token:
        return Caller()
    provider = service.config.curation.sign_in if service.is_curated else None
    try:
        holder = await service.authenticator.holder(token, provider.issuer if provider else None)
        if isinstance(holder, Account):
            return Caller(holder.access, name=holder.username or holder.email or holder.iri)
        if isinstance(holder, Person):
            if not (provider and provider.allows(holder.subject, holder.email)):
                return Caller()
            access, agent = Access(roles=frozenset({CURATOR})), provider.agent(holder.subject)
            return Caller(access, name=holder.name or holder.email or holder.subject, agent=agent)
        key = await service.keys.admit(holder)
    except Problem as problem:
        if problem.code is not Code.BAD_CREDENTIALS:
            raise
        return Caller()
    return Caller(Access(roles=key.roles), name=key.name, agent=key_agent(key.name))


async def _signed_in(scheme: str, secret: str, address: str, service: Service) -> Access:
    match scheme:
        case "":
            return ANONYMOUS
        case "bearer":
            return (await service.authenticator.by_token(secret)).access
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
            return (await service.authenticator.by_password(name, password, address)).access
    raise refusal("The Authorization header is neither Basic nor Bearer.")
