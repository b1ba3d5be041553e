"""A semaphore whose slots are shared among clients, so that none can starve the others."""

import asyncio
import math
from collections import Counter, deque
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from backends.protocol import busy

_HELD_PER_FREE = 3
"""One client may hold three quarters of the slots, the next three quarters of the rest."""
_PRIORITY = "\0first"  # No client has such a name.


@dataclass(frozen=True)
class _Requester:
    client: str = ""
    max_wait: float | None = None
    admitted_to: set["FairSemaphore"] = field(default_factory=set)


_requester: ContextVar[_Requester | None] = ContextVar("requester", default=None)


@contextmanager
def on_behalf_of(client: str, max_wait: float | None) -> Iterator[None]:
    """Attribute the enclosed work to a client. Any other work counts as one, with no wait limit."""
    reset = _requester.set(_Requester(client, max_wait))
    try:
        yield
    finally:
        _requester.reset(reset)


def with_priority() -> AbstractContextManager[None]:
    """Put the enclosed work first in the queue. Writes use this, as other writes wait for them."""
    return on_behalf_of(_PRIORITY, None)


class FairSemaphore:
    """Gives a free slot to the client that holds the fewest, and the last only to one with none."""

    def __init__(self, count: int) -> None:
        self._free, self._held = count, Counter[str]()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    @property
    def is_idle(self) -> bool:
        return not self._held

    @asynccontextmanager
    async def slot(self, deadline: float | None = None) -> AsyncIterator[None]:
        """Hold a slot. Raise `busy` at the deadline, or if a request's first wait is too long."""
        requester = _requester.get() or _Requester()
        if not self._waiting and self._has_room_for(requester.client):
            self._take(requester.client)
        else:
            await self._wait(requester, deadline)
        requester.admitted_to.add(self)
        try:
            yield
        finally:
            self._release(requester.client)

    async def _wait(self, requester: _Requester, deadline: float | None) -> None:
        loop = asyncio.get_running_loop()
        queue, grant = self._waiting.setdefault(requester.client, deque()), loop.create_future()
        if self in requester.admitted_to:  # A request that has started goes first.
            queue.appendleft(grant)
        else:
            queue.append(grant)
            if requester.max_wait is not None:
                deadline = min(loop.time() + requester.max_wait, deadline or math.inf)
        self._grant_slots()
        try:
            async with asyncio.timeout_at(deadline):
                await grant
        except BaseException as error:
            if grant.cancel() or grant.cancelled():
                self._grant_slots()
            else:  # The slot was granted just as the wait ended.
                self._release(requester.client)
            if isinstance(error, TimeoutError):
                raise busy() from None
            raise

    def _has_room_for(self, client: str) -> bool:
        return self._free > 0 and self._held[client] <= _HELD_PER_FREE * (self._free - 1)

    def _take(self, client: str) -> None:
        self._free -= 1
        self._held[client] += 1

    def _release(self, client: str) -> None:
        self._free += 1
        self._held[client] -= 1
        if not self._held[client]:
            del self._held[client]
        self._grant_slots()

    def _grant_slots(self) -> None:
        while self._waiting and self._free:
            client = min(self._waiting, key=lambda each: (self._held[each], each != _PRIORITY))
            if not self._has_room_for(client):
                return
            if not (grant := (queue := self._waiting.pop(client)).popleft()).cancelled():
                grant.set_result(None)
                self._take(client)
            if queue:
                self._waiting[client] = queue  # Requeued last, so tied clients take turns.
