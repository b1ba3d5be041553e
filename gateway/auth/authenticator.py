"""Signs accounts in, and issues and checks the tokens for accounts, people and API keys."""

import hmac
import secrets
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import jwt

from gateway.auth.passwords import Passwords
from gateway.auth.rates import Rates
from gateway.config import Config, token_secret
from gateway.runtime.shared_state import WorkerSharedState
from gateway.state import State
from schemas.errors import Code, Problem
from schemas.knora.accounts import Account

_ALGORITHM = "HS256"
_KEY = "key "  # The space keeps these subjects apart from an account's IRI.
_PERSON = "person "
_ENDED = "The token is no longer valid."


class Person(NamedTuple):
    """Someone who has signed in through an OpenID Connect provider."""

    subject: str
    name: str
    email: str
    """The address is empty unless the provider has verified it."""


def refusal(cause: str = "The user name or the password is wrong.") -> Problem:
    hint = "Sign in with HTTP Basic, or with a bearer token from POST /v2/authentication."
    return Problem(Code.BAD_CREDENTIALS, cause, hint)


class Authenticator:
    def __init__(
        self, config: Config, shared_state: WorkerSharedState, state: State, rates: Rates
    ) -> None:
        """Without a secret in the environment, tokens last as long as the gateway runs."""
        self._secret = token_secret() or shared_state.secret
        self._token_seconds, self._state = config.server.token_days * 86400, state
        self._passwords = Passwords(rates, config.limits.sign_in_attempts)
        self.admit([])

    def admit(self, accounts: Sequence[Account]) -> None:
        """Replace the accounts that can sign in."""
        self.accounts = accounts
        self._by_name = {
            name: account
            for account in accounts
            for name in (account.username, (account.email or "").lower(), account.iri)
            if name
        }

    def find(self, name: str) -> Account | None:
        """Find an account by its user name, e-mail address or IRI."""
        return self._by_name.get(name) or self._by_name.get(name.lower() if "@" in name else "")

    async def by_password(self, name: str, password: str, address: str) -> Account:
        account, decoy = self.find(name), next(iter(self.accounts), None)
        is_right = decoy and await self._passwords.is_right(name, password, address, account, decoy)
        if not (is_right and account):
            raise refusal()
        return account

    def issue_token(self, account: Account) -> str:
        return self._token(account.iri, account.password_hash)

    def issue_key_token(self, sha256: str) -> str:
        """Issue a browser's token for an API key. Signing out revokes it, and not the key."""
        return self._token(_KEY + sha256, "")

    def issue_person_token(self, person: Person, issuer: str) -> str:
        """Issue a token that holds only for this issuer, since subjects differ by issuer."""
        return self._token(_PERSON + person.subject, issuer, name=person.name, email=person.email)

    def issue_ticket(self, sha256: str) -> str:
        """Make the ticket for a sign-in link. It is signed, so that nobody can forge a link."""
        return f"{sha256}.{self.digest(f'ticket {sha256}')[:32]}"

    def redeem(self, ticket: str) -> str:
        """Exchange a sign-in link's ticket for a token."""
        sha256 = ticket.partition(".")[0]
        if not (ticket.isascii() and hmac.compare_digest(ticket, self.issue_ticket(sha256))):
            raise refusal("The link is not one that this gateway made since it started.")
        return self.issue_key_token(sha256)

    def _token(self, subject: str, password_hash: str, **more: str) -> str:
        claims = {
            **more,
            "sub": subject,
            "exp": int(time.time() + self._token_seconds),
            "jti": secrets.token_urlsafe(12),
            "pwd": self.digest(password_hash),  # A new password invalidates old tokens.
        }
        return jwt.encode(claims, self._secret, _ALGORITHM)

    async def by_token(self, token: str) -> Account:
        if not isinstance(holder := await self.holder(token), Account):
            raise refusal(_ENDED)
        return holder

    async def holder(self, token: str, issuer: str | None = None) -> Account | Person | str:
        """Return whom a valid token stands for: an account, a person, or an API key's hash."""
        claims = self._claims(token)
        subject: str = claims["sub"]
        if not await self._state.is_revoked(claims["jti"]):
            if subject.startswith(_KEY):
                return subject.removeprefix(_KEY)
            if subject.startswith(_PERSON) and issuer and claims["pwd"] == self.digest(issuer):
                return Person(subject.removeprefix(_PERSON), claims["name"], claims["email"])
            account = self._by_name.get(subject)
            if account and claims["pwd"] == self.digest(account.password_hash):
                return account
        raise refusal(_ENDED)

    async def revoke(self, token: str) -> None:
        """Revoke a token. One that is invalid or has expired is ignored."""
        try:
            claims = self._claims(token)
        except Problem:
            return
        await self._state.revoke(claims["jti"], claims["exp"])

    def _claims(self, token: str) -> dict[str, Any]:
        try:
            required = ["sub", "exp", "jti", "pwd"]
            return jwt.decode(token, self._secret, [_ALGORITHM], options={"require": required})
        except jwt.ExpiredSignatureError:
            raise refusal("The token has expired.") from None
        except jwt.InvalidTokenError:
            raise refusal("The token is not one that this gateway issued.") from None

    def seal(self, values: Sequence[str], seconds: int) -> str:
        """Sign values for a browser to keep. With no subject, they cannot pass for a token."""
        claims = {"values": values, "exp": int(time.time() + seconds)}
        return jwt.encode(claims, self._secret, _ALGORITHM)

    def unseal(self, sealed: str) -> list[str] | None:
        try:
            options: Any = {"require": ["values", "exp"]}
            return list(jwt.decode(sealed, self._secret, [_ALGORITHM], options=options)["values"])
        except jwt.InvalidTokenError:
            return None

    def digest(self, text: str) -> str:
        return hmac.digest(self._secret, text.encode(), "sha256").hex()

    def close(self) -> None:
        self._passwords.close()
