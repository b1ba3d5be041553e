"""One remote store: where it is, who made it, and how to ask it."""

from dataclasses import dataclass

from backends.protocol import Visit, failed, too_slow
from backends.remote.dialect import RemoteRenderer
from backends.remote.transport import Row, Transport
from backends.remote.vendors.generic import Vendor
from schemas.terms import Literal

_LAST = "gravgate_last_row"


@dataclass(frozen=True)
class Endpoint:
    url: str
    vendor: Vendor
    transport: Transport

    def renderer(self) -> RemoteRenderer:
        return self.vendor.renderer()

    async def rows(self, renderer: RemoteRenderer, select: str, visit: Visit) -> list[Row]:
        """`renderer` is the one that wrote `select`, and knows its prefixes."""
        if self.vendor.cuts_silently:
            select = f"SELECT * {{ {{ {select} }} UNION {{ BIND(1 AS ?{_LAST}) }} }}"
        sparql = renderer.declared(select)
        rows = await self.transport.read(self.url, sparql, visit, self.vendor.parameters)
        if self.vendor.cuts_silently and (not rows or _LAST not in rows.pop()):
            raise too_slow()
        return rows

    async def count(self, renderer: RemoteRenderer, patterns: str, visit: Visit) -> int:
        match await self.rows(renderer, f"SELECT (COUNT(*) AS ?n) {{ {patterns} }}", visit):
            case [{"n": Literal(digits)}] if digits.isdecimal():
                return int(digits)
        raise failed()
