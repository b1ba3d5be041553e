"""Admission control: identifies each request's client and applies its limits."""

from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.requests import Request

from backends.fair_semaphore import on_behalf_of
from backends.protocol import busy
from gateway.auth.rates import RateLimited, Rates
from gateway.http.callers import Caller, address_of, identify
from gateway.runtime.monitoring.tracing import current_trace
from gateway.runtime.service import Service
from schemas.errors import Code, Problem

_FULL_CLIENTS = 5
"""How many clients can have all their requests open at once. It bounds the queue's memory."""


class Admission:
    def __init__(self) -> None:
        self._open = Counter[str]()

    @asynccontextmanager
    async def of(
        self, request: Request, service: Service, *, signs_in: bool
    ) -> AsyncIterator[Caller]:
        """Admit a request, within the limits for its key, person or account, or else address."""
        limits, address = service.config.limits, address_of(request)
        failures = f"wrong credentials from {address}"
        await _charge(failures, service, 0)  # Refuses a flood before it reads the state.
        try:
            caller = await identify(request, service) if signs_in else Caller()
        except Problem as problem:
            await _charge(failures, service, problem.code is Code.BAD_CREDENTIALS)
            raise
        client = current_trace().client = str(caller.agent or caller.access.user or address)
        if not caller.key:  # A key has a rate of its own.
            await _charge(client, service)
        if self._open[client] >= limits.open_requests:
            raise RateLimited(f"A client may have {limits.open_requests} requests open.", 1)
        if self._open.total() >= _FULL_CLIENTS * limits.open_requests:
            raise busy()
        self._open[client] += 1
        try:
            # The visitors of a site all send its key. Without it, each would get a share too.
            with on_behalf_of(f"{client} at {address}", limits.queue_seconds):
                yield caller
        finally:
            self._open[client] -= 1
            if not self._open[client]:
                del self._open[client]


async def _charge(client: str, service: Service, uses: int = 1) -> None:
    """Count a request against a rate. Replicas count apart, so that reads need no database."""
    if per_minute := service.config.limits.requests_per_minute:
        refusal = f"A client may make {per_minute} requests a minute."
        rates = Rates(service.shared_state.update)
        await rates.charge(f"client {client}", per_minute, refusal, uses)
