"""A remote SPARQL endpoint: its URL, its vendor and its HTTP transport."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass

from backends.protocol import ExecutionContext, timeout_error
from backends.remote.dialect import RemoteRenderer
from backends.remote.results import Solution
from backends.remote.transport import Transport
from backends.remote.vendors.generic import Vendor

_SENTINEL = "gravgate_last_row"


@dataclass(frozen=True)
class Endpoint:
    url: str
    vendor: Vendor
    transport: Transport
    is_recognised: bool = False
    """Whether a fingerprint query has confirmed the vendor."""

    @property
    def needs_self_test(self) -> bool:
        """Whether to test the guards first. Only recognised stores with a dialect are trusted."""
        return not self.is_recognised or self.vendor.renderer is Vendor.renderer

    async def rows(
        self, renderer: RemoteRenderer, select: str, execution: ExecutionContext
    ) -> list[Solution]:
        """Run a SELECT, declaring the prefixes that `renderer` used when it wrote the text."""
        sparql = renderer.declared(self._with_sentinel(select))
        rows = await self.transport.read(self.url, sparql, execution, self.vendor.parameters)
        if self.vendor.truncates_silently and (not rows or _SENTINEL not in rows.pop()):
            raise timeout_error()
        return rows

    async def stream(
        self, renderer: RemoteRenderer, select: str, execution: ExecutionContext
    ) -> AsyncGenerator[list[Solution], None]:
        sparql, is_whole = renderer.declared(self._with_sentinel(select)), False
        batches = self.transport.stream(self.url, sparql, execution, self.vendor.parameters)
        async with aclosing(batches):
            async for rows in batches:
                if rows and (is_whole := _SENTINEL in rows[-1]):
                    rows.pop()
                yield rows
        if self.vendor.truncates_silently and not is_whole:
            raise timeout_error()

    def _with_sentinel(self, select: str) -> str:
        if not self.vendor.truncates_silently:
            return select
        return f"SELECT * {{ {{ {select} }} UNION {{ BIND(1 AS ?{_SENTINEL}) }} }}"
