"""Checks a request's API key, and applies that key's rate limit."""

from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import quote

from gateway.auth.rates import Rates
from gateway.state import State
from gateway.state.key_hashes import KEY_PREFIX, key_hash
from gateway.state.threads import run_db
from schemas.errors import Code, Problem
from schemas.prefixes import expanded
from schemas.terms import Iri

if TYPE_CHECKING:
    from gateway.state.keys import Key

__all__ = ["KEY_PREFIX", "KeyRing", "key_agent", "key_hash"]


def key_agent(name: str) -> Iri:
    """Return a key's provenance agent. If its name is an IRI, such as an ORCID iD, use that."""
    with suppress(ValueError):
        return expanded(name, {})
    return Iri(f"urn:gravgate:key:{quote(name, safe='')}")


class KeyRing:
    """Looks each key up in the database, so that adding or revoking one takes effect at once."""

    def __init__(self, state: State, rates: Rates) -> None:
        self._state, self._rates = state, rates

    async def admit(self, sha256: str) -> "Key":
        key = await run_db(lambda: self._state.keys().find(sha256) if self._state.exists else None)
        if key is None:
            hint = "Ask the operator for one. It goes in apiKey, or in a Bearer header."
            raise Problem(Code.BAD_CREDENTIALS, "The API key is unknown or revoked.", hint)
        if key.per_minute:
            refusal = f"This key may make {key.per_minute} requests a minute."
            await self._rates.charge(f"key {key.name}", key.per_minute, refusal)
        return key
