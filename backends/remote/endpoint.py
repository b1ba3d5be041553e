"""One remote store: where it is, who made it, and how to ask it."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass

from backends.protocol import ExecutionContext, too_slow
from backends.remote.dialect import RemoteRenderer
from backends.remote.results import Solution
from backends.remote.transport import Transport
from backends.remote.vendors.generic import Vendor

_LAST = "gravgate_last_row"


@dataclass(frozen=True)
class Endpoint:
    url: str
    vendor: Vendor
    transport: Transport
    is_recognised: bool = False
    """Whether the store behaves as its vendor's does."""

    @property
    def needs_self_test(self) -> bool:
        """Only a recognised store with a dialect of its own is known to get the guards right."""
        return not self.is_recognised or self.vendor.renderer is Vendor.renderer

    def renderer(self) -> RemoteRenderer:
        return self.vendor.renderer()

    async def rows(
        self, renderer: RemoteRenderer, select: str, execution: ExecutionContext
    ) -> list[Solution]:
        """`renderer` is the one that wrote `select`, and knows its prefixes."""
        sparql = renderer.declared(self._with_last_row(select))
        rows = await self.transport.read(self.url, sparql, execution, self.vendor.parameters)
        if self.vendor.cuts_silently and (not rows or _LAST not in rows.pop()):
            raise too_slow()
        return rows

    async def stream(
        self, renderer: RemoteRenderer, select: str, execution: ExecutionContext
    ) -> AsyncGenerator[list[Solution], None]:
        sparql, is_whole = renderer.declared(self._with_last_row(select)), False
        batches = self.transport.stream(self.url, sparql, execution, self.vendor.parameters)
        async with aclosing(batches):
            async for rows in batches:
                if rows and (is_whole := _LAST in rows[-1]):
                    rows.pop()
                yield rows
        if self.vendor.cuts_silently and not is_whole:
            raise too_slow()

    def _with_last_row(self, select: str) -> str:
        if not self.vendor.cuts_silently:
            return select
        return f"SELECT * {{ {{ {select} }} UNION {{ BIND(1 AS ?{_LAST}) }} }}"
