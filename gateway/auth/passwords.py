"""Checks passwords with bcrypt, caches the correct ones, and rate-limits wrong ones."""

import asyncio
import hmac
import os
from concurrent.futures import ThreadPoolExecutor

import bcrypt

from gateway.auth.rates import Rates
from schemas.knora.accounts import Account

_BCRYPT_BYTES = 72  # bcrypt has always ignored further bytes, so stored hashes do too.
_BROAD_LIMIT_FACTOR = 5
"""The limit is multiplied by this for one address with any name, and one name from any address."""


class Passwords:
    def __init__(self, rates: Rates, attempts: int) -> None:
        self._rates, self._attempts, self._secret = rates, attempts, os.urandom(32)
        self._checks: dict[bytes, asyncio.Task[bool]] = {}
        """The running and successful checks, so that a correct password is hashed only once."""
        # Hashing has its own threads, so that a flood of wrong passwords delays no query.
        self._hashing = ThreadPoolExecutor(2, "bcrypt")

    async def is_right(
        self, name: str, password: str, address: str, account: Account | None, decoy: Account
    ) -> bool:
        """Check a password. An unknown name is checked against `decoy`, to take as long."""
        name, secret = name.lower(), password.encode(errors="replace")[:_BCRYPT_BYTES]
        password_hash = (account or decoy).password_hash
        attempt = (account.iri if account else [name]), password_hash, secret
        key = hmac.digest(self._secret, ascii(attempt).encode(), "sha256")

        async def check() -> bool:
            is_right = False
            try:
                await self._charge(name, address, 1)
                run = asyncio.get_running_loop().run_in_executor
                if await run(self._hashing, _matches, secret, password_hash) and account:
                    await self._charge(name, address, -1)
                    is_right = True
            finally:
                if not is_right:
                    del self._checks[key]
            return is_right

        if running := self._checks.get(key):  # The limit applies to cached checks too.
            await self._charge(name, address, 0)
        else:
            running = self._checks[key] = asyncio.create_task(check())
        return await asyncio.shield(running)

    async def _charge(self, name: str, address: str, uses: int) -> None:
        refusal = "There have been too many attempts to sign in."
        for whose, times in (
            ((address, name), 1),
            ((address, None), _BROAD_LIMIT_FACTOR),
            ((None, name), _BROAD_LIMIT_FACTOR),
        ):
            await self._rates.charge(f"sign-in {whose!a}", times * self._attempts, refusal, uses)

    def close(self) -> None:
        self._hashing.shutdown(wait=False, cancel_futures=True)


def _matches(password: bytes, password_hash: str) -> bool:
    try:
        return bcrypt.checkpw(password, password_hash.encode())
    except ValueError:  # Not a bcrypt hash.
        return False
