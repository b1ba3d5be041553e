"""Signs people in through an OpenID Connect provider, such as ORCID.

Nothing is kept between requests, so any worker can finish a sign-in. Authlib is an optional extra,
hence the late imports. Its own HTTP client is not used, since that would need a second httpx.
"""

import asyncio
import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any, NamedTuple

import httpx

from gateway.auth.authenticator import Person
from gateway.config.curation import CLIENT_SECRET_VARIABLE, SignIn, bare_orcid, is_secure
from gateway.runtime.extras import missing_extra
from schemas.errors import Code, Problem

_SECONDS = 10
_CLOCK_SKEW = 60
_ALGORITHMS = [*(f"{k}S{bits}" for k in "RPE" for bits in (256, 384, 512)), "EdDSA", "Ed25519"]
"""The accepted signature algorithms. The provider's own list may include `none`."""
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
_REPORT_HINT = "If it happens again, tell whoever runs this gateway."


class Attempt(NamedTuple):
    """The random values that tie the provider's response to the browser that began the sign-in."""

    state: str
    nonce: str
    verifier: str

    @classmethod
    def new(cls) -> "Attempt":
        return cls(*(secrets.token_urlsafe(32) for _ in cls._fields))


def client_for(settings: SignIn) -> "Client":
    if not all(map(find_spec, ("authlib", "joserfc"))):
        cause = "[curation.sign_in] needs a recent Authlib, which is not installed."
        raise missing_extra("curation", cause)
    if not (secret := os.environ.get(CLIENT_SECRET_VARIABLE, "").strip()):
        cause = f"[curation.sign_in] needs {CLIENT_SECRET_VARIABLE}, which is not set."
        raise Problem(Code.BAD_CONFIG, cause, f"{settings.label} issues it with the client ID.")
    return Client(settings, secret)


@dataclass(frozen=True)
class Client:
    settings: SignIn
    secret: str = field(repr=False)

    async def authorization_url(self, attempt: Attempt, callback: str) -> str:
        from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
        from authlib.oauth2.rfc7636 import create_s256_code_challenge

        async with await self._http() as http:
            provider = await self._discover(http)
        wanted = ["profile", "email"] if self.settings.lists_addresses else ["profile"]
        offered = provider.get("scopes_supported") or wanted  # ORCID has only openid.
        url: str = prepare_grant_uri(
            provider["authorization_endpoint"],
            self.settings.client_id,
            "code",
            callback,
            ["openid", *(scope for scope in wanted if scope in offered)],
            attempt.state,
            nonce=attempt.nonce,
            code_challenge=create_s256_code_challenge(attempt.verifier),
            code_challenge_method="S256",
            prompt="login",  # Otherwise a shared computer would sign its last user in again.
        )
        return url

    async def person(self, attempt: Attempt, callback: str, code: str) -> Person:
        async with await self._http() as http:
            provider = await self._discover(http)
            request = self._token_request(provider, attempt, callback, code)
            tokens = await self._fetch_json(http, *request)
            keys = await self._fetch_json(http, provider["jwks_uri"])
            claims = self._verified(tokens, keys, provider["issuer"], attempt.nonce)
            person = _person(claims)
            lacks_address = self.settings.lists_addresses and not person.email
            if (lacks_address or not person.name) and provider.get("userinfo_endpoint"):
                bearer = {"Authorization": f"Bearer {tokens.get('access_token')}"}
                userinfo = await self._fetch_json(http, provider["userinfo_endpoint"], bearer)
                if userinfo.get("sub") != claims["sub"]:
                    raise self._failure("described someone other than who signed in")
                more = _person(userinfo)
                return Person(person.subject, person.name or more.name, person.email or more.email)
        return person

    async def _http(self) -> httpx.AsyncClient:
        """Make the client in a thread, as loading certificates blocks. Loopback has no proxy."""
        is_remote = self.settings.issuer.startswith("https:")
        return await asyncio.to_thread(httpx.AsyncClient, timeout=None, trust_env=is_remote)

    async def _discover(self, http: httpx.AsyncClient) -> dict[str, Any]:
        issuer = self.settings.issuer
        provider = await self._fetch_json(http, f"{issuer}/.well-known/openid-configuration")
        if provider.get("issuer") not in (issuer, f"{issuer}/"):
            raise self._failure(f"calls itself {provider.get('issuer')}, and not {issuer}")
        for name in (*_ENDPOINTS, *filter(provider.get, ["userinfo_endpoint"])):
            url = str(provider.get(name))
            if not (is_secure(url) and url.startswith(("https:", issuer[:5]))):
                raise self._failure(f"gives no https address as its {name}")
        return provider

    def _token_request(
        self, provider: Mapping[str, Any], attempt: Attempt, callback: str, code: str
    ) -> tuple[str, dict[str, str], str]:
        from authlib.oauth2 import ClientAuth
        from authlib.oauth2.rfc6749.parameters import prepare_token_request

        # Prefer the form: ORCID documents it, and providers disagree on escaping in HTTP Basic.
        offered = provider.get("token_endpoint_auth_methods_supported") or ()
        method = "client_secret_post" if "client_secret_post" in offered else "client_secret_basic"
        form = prepare_token_request(
            "authorization_code", redirect_uri=callback, code=code, code_verifier=attempt.verifier
        )
        auth = ClientAuth(self.settings.client_id, self.secret, method)
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        url, headers, form = auth.prepare("POST", provider["token_endpoint"], headers, form)
        return url, headers, form

    def _verified(
        self, tokens: Mapping[str, Any], keys: Any, issuer: str, nonce: str
    ) -> dict[str, Any]:
        from authlib.oidc.core import CodeIDToken
        from joserfc import jwt
        from joserfc.errors import JoseError
        from joserfc.jwk import KeySet
        from joserfc.jws import JWSRegistry

        if not isinstance(tokens.get("id_token"), str):
            raise self._failure("sent no ID token")
        client_id = self.settings.client_id
        # Unless it is told the audience, authlib takes any token whose `azp` is ours.
        expected = {
            "iss": {"essential": True, "value": issuer},
            "aud": {"essential": True, "value": client_id},
            "sub": {"essential": True},
            "exp": {"essential": True},
        }
        known = {"nonce": nonce, "client_id": client_id, "access_token": tokens.get("access_token")}
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        try:
            token = jwt.decode(tokens["id_token"], KeySet.import_key_set(keys), registry=registry)
            # ORCID sends its members `amr` as a string, where authlib insists on a list.
            claims = {name: value for name, value in token.claims.items() if name != "amr"}
            CodeIDToken(claims, token.header, expected, known).validate(leeway=_CLOCK_SKEW)
            if not (isinstance(claims["sub"], str) and 0 < len(claims["sub"]) <= 255):
                raise ValueError("its subject is malformed")
        except (JoseError, ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"The ID token from {self.settings.label} cannot be trusted ({error})."
            raise Problem(Code.FORBIDDEN, cause, _REPORT_HINT) from None
        return claims

    async def _fetch_json(
        self,
        http: httpx.AsyncClient,
        url: str,
        headers: Mapping[str, str] | None = None,
        form: str | None = None,
    ) -> dict[str, Any]:
        headers = {"Accept": "application/json", **(headers or {})}
        try:
            async with asyncio.timeout(_SECONDS):
                method = "POST" if form else "GET"
                response = await http.request(method, url, headers=headers, content=form)
        except (httpx.HTTPError, httpx.InvalidURL, TimeoutError, UnicodeError) as error:
            raise self._failure(f"is not answering ({type(error).__name__})") from None
        try:
            answer = response.json()
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            raise self._failure(f"answered {url} with status {response.status_code} and no JSON")
        if answer.get("error") or not response.is_success:
            # Its description is left out, since that may quote the client secret.
            raise self._failure(f"refused a request ({answer.get('error', response.status_code)})")
        return answer

    def _failure(self, what: str) -> Problem:
        """Make the error for a provider's fault, with the code that maps to HTTP 502."""
        return Problem(Code.STORE_FAILURE, f"{self.settings.label} {what}.", _REPORT_HINT)


def _person(claims: Mapping[str, Any]) -> Person:
    def text(name: str) -> str:
        return value.strip() if isinstance(value := claims.get(name), str) else ""

    # At ORCID, `name` is the published name, which is optional.
    name = text("name") or f"{text('given_name')} {text('family_name')}".strip()
    is_verified = claims.get("email_verified") in (True, "true") and len(text("email")) < 255
    # The name has to fit in a cookie.
    return Person(bare_orcid(claims["sub"]), name[:100], text("email") if is_verified else "")
