"""Detects an endpoint's vendor. Each vendor has a module in this package."""

import asyncio

from backends.remote.transport import Transport
from backends.remote.vendors.blazegraph import Blazegraph, BlazegraphWithoutGraphs
from backends.remote.vendors.fuseki import Fuseki
from backends.remote.vendors.generic import Vendor
from backends.remote.vendors.graphdb import GraphDB
from backends.remote.vendors.oxigraph import Oxigraph
from backends.remote.vendors.virtuoso import Virtuoso

_VENDORS: tuple[Vendor, ...] = (Fuseki(), Blazegraph(), Virtuoso(), GraphDB(), Oxigraph())
# The name `sparql` covers these too, so that it cannot switch off Virtuoso's workarounds.
_GENERIC = (Virtuoso, Oxigraph)


async def choose_vendor(url: str, name: str | None, transport: Transport) -> tuple[Vendor, bool]:
    """Find the vendor among those that `name` allows, and whether its fingerprint confirms it."""

    async def ask(query: str) -> bytes:
        answer = await transport.peek(url, query)
        return answer.content if answer else b""

    async def recognised(vendors: list[Vendor]) -> Vendor | None:
        verdicts = await asyncio.gather(*(vendor.recognises(ask) for vendor in vendors))
        return next((v for v, is_it in zip(vendors, verdicts, strict=True) if is_it), None)

    likely, others = [vendor for vendor in _VENDORS if vendor.name == name], list[Vendor]()
    if not likely and (answer := await transport.peek(url, "ASK {}")):
        allowed: list[Vendor] = [v for v in _VENDORS if name is None or isinstance(v, _GENERIC)]
        likely = [vendor for vendor in allowed if vendor.is_suggested(url, answer.headers)]
        others = [vendor for vendor in allowed if vendor not in likely]
    # The likely ones go first, since another store's fingerprint leaves an error in the log.
    found = await recognised(likely) or await recognised(others)
    vendor = found or next(iter(likely), Vendor())
    if isinstance(vendor, Blazegraph):
        vendor = await recognised([BlazegraphWithoutGraphs()]) or vendor
    return vendor, found is not None
