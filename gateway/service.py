"""A running gateway's parts, and how they are put together from a config."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from backends.embedded.backend import EmbeddedBackend
from backends.protocol import Backend, Visit
from backends.remote.backend import RemoteBackend
from backends.remote.endpoint import Endpoint
from backends.remote.probes import index_fault
from backends.remote.transport import Transport
from backends.remote.vendors import choose_vendor
from gateway.auth import Authenticator
from gateway.config import Config, store_credentials, token_secret
from gateway.engine import Engine
from rewriter.layouts.knora import KnoraLayout
from rewriter.plan import Construct
from rewriter.tree import Given, Probe, Triple, Variable, group
from schemas.graph import Graph
from schemas.knora.accounts import ACCOUNT_CLASSES, read_accounts
from schemas.knora.repository import SCHEMA_CLASSES, Repository, read_repository
from schemas.terms import RDF, Iri

_STARTUP_SECONDS = 600


@dataclass(frozen=True)
class Service:
    config: Config
    engine: Engine
    repository: Repository
    authenticator: Authenticator


@asynccontextmanager
async def open_service(config: Config, generation: Path | None) -> AsyncIterator[Service]:
    """`generation` is the embedded store's folder, and None for a remote store."""
    authenticator = Authenticator([], token_secret(), config.server.token_days)
    backend: Backend
    if generation:
        backend = EmbeddedBackend(generation, config.limits.store_queries)
    else:
        backend = RemoteBackend(await open_endpoint(config))
    try:
        yield await _read(config, backend, authenticator)
    finally:
        authenticator.close()
        await backend.close()


async def open_endpoint(config: Config) -> Endpoint:
    url = config.store.remote_url()
    assert url
    transport = Transport(store_credentials(), config.limits.store_queries)
    return Endpoint(url, await choose_vendor(url, config.store.backend, transport), transport)


async def refreshed(service: Service) -> Service:
    """With the ontologies, lists and accounts that the store holds now."""
    return await _read(service.config, service.engine.backend, service.authenticator)


async def _read(config: Config, backend: Backend, authenticator: Authenticator) -> Service:
    authenticator.admit(read_accounts(await _instances(backend, ACCOUNT_CLASSES)))
    repository = await asyncio.to_thread(read_repository, await _instances(backend, SCHEMA_CLASSES))
    layout = KnoraLayout(repository, config.knora.language)
    if isinstance(backend, RemoteBackend) and config.store.text_index:
        backend.texts.indexed = frozenset(
            [p for p in layout.searchable if not await index_fault(backend.endpoint, p)]
        )
    return Service(config, Engine(backend, layout, config.limits), repository, authenticator)


async def _instances(backend: Backend, classes: Iterable[Iri]) -> Graph:
    subject, class_ = Variable("s"), Variable("class")
    statement = Triple(subject, Variable("p"), Variable("o"))
    where = group(Given(class_), Probe(Triple(subject, RDF.type, class_)), Probe(statement))
    visit = Visit.lasting(_STARTUP_SECONDS)
    return Graph(await backend.construct(Construct((statement,), where), visit, list(classes)))
