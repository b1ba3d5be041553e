"""A few places to work in, shared so that no client can keep the others out."""

import asyncio
import math
from collections import Counter, deque
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from backends.protocol import busy

_HELD_PER_FREE = 3
"""A client alone gets three quarters of the places, and the next three quarters of the rest."""
_FIRST = "\0first"  # No client has such a name.


@dataclass(frozen=True)
class _Applicant:
    client: str = ""
    patience: float | None = None
    admitted_to: set["FairSemaphore"] = field(default_factory=set)


_applicant: ContextVar[_Applicant | None] = ContextVar("applicant", default=None)


@contextmanager
def on_behalf_of(client: str, patience: float | None) -> Iterator[None]:
    """For one request. Other work counts as one client, which waits as long as it takes."""
    reset = _applicant.set(_Applicant(client, patience))
    try:
        yield
    finally:
        _applicant.reset(reset)


def with_priority() -> AbstractContextManager[None]:
    """For the work of a change, which other changes wait for."""
    return on_behalf_of(_FIRST, None)


class FairSemaphore:
    """A free one goes to the waiting client that holds the fewest. The last is for a newcomer."""

    def __init__(self, count: int) -> None:
        self._free, self._held = count, Counter[str]()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    @asynccontextmanager
    async def one(self, deadline: float | None = None) -> AsyncIterator[None]:
        """Raises `busy` at the deadline, or when a request's patience ends before it has begun."""
        applicant, loop = _applicant.get() or _Applicant(), asyncio.get_running_loop()
        queue, grant = self._waiting.setdefault(applicant.client, deque()), loop.create_future()
        if self in applicant.admitted_to:  # What has begun is finished first.
            queue.appendleft(grant)
        else:
            queue.append(grant)
            if applicant.patience is not None:
                deadline = min(loop.time() + applicant.patience, deadline or math.inf)
        self._hand_out()
        try:
            try:
                async with asyncio.timeout_at(deadline):
                    await grant
            except TimeoutError:
                raise busy() from None
            applicant.admitted_to.add(self)
            yield
        finally:
            if not grant.cancelled():
                self._free += 1
                self._held -= Counter([applicant.client])
            self._hand_out()

    def _hand_out(self) -> None:
        while self._waiting and self._free:
            client = min(self._waiting, key=lambda each: (self._held[each], each != _FIRST))
            if (held := self._held[client]) and held > _HELD_PER_FREE * (self._free - 1):
                return
            if not (grant := (queue := self._waiting.pop(client)).popleft()).cancelled():
                grant.set_result(None)
                self._free -= 1
                self._held[client] += 1
            if queue:
                self._waiting[client] = queue  # At the back, so that equals take turns.
