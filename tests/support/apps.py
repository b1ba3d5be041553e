"""A gateway in this process, for tests that need many configs or access to its internals."""

import asyncio
from contextlib import asynccontextmanager

import httpx

from gateway.app import create_app, prepare
from tests.support.servers import service_on


@asynccontextmanager
async def client_on(*files, settings=None, **limits):
    async with service_on(*files, settings=settings, **limits) as service:
        prepare(service)
        transport = httpx.ASGITransport(create_app(lambda: service))
        async with httpx.AsyncClient(transport=transport, base_url="http://gateway") as client:
            client.service = service
            yield client


def answers(file, paths, settings=None, **limits):
    async def ask():
        async with client_on(file, settings=settings, **limits) as client:
            return [await client.get(path) for path in paths]

    return asyncio.run(ask())
