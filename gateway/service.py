"""A running gateway's parts, and how they are put together from a config."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from pathlib import Path

from backends.embedded.backend import EmbeddedBackend
from backends.protocol import Backend
from gateway.auth import Authenticator
from gateway.config import Config, token_secret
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
async def open_service(config: Config, generation: Path) -> AsyncIterator[Service]:
    """Ontologies, lists and accounts are read once: a served store does not change."""
    secret = token_secret()
    backend = EmbeddedBackend(generation, config.limits.store_queries)
    try:
        repository = read_repository(await _instances(backend, SCHEMA_CLASSES))
        accounts = read_accounts(await _instances(backend, ACCOUNT_CLASSES))
        engine = Engine(backend, KnoraLayout(repository, config.knora.language), config.limits)
        with closing(Authenticator(accounts, secret, config.server.token_days)) as authenticator:
            yield Service(config, engine, repository, authenticator)
    finally:
        await backend.close()


async def _instances(backend: Backend, classes: Iterable[Iri]) -> Graph:
    subject, class_ = Variable("s"), Variable("class")
    statement = Triple(subject, Variable("p"), Variable("o"))
    where = group(Given(class_), Probe(Triple(subject, RDF.type, class_)), Probe(statement))
    deadline = asyncio.get_running_loop().time() + _STARTUP_SECONDS
    return Graph(await backend.construct(Construct((statement,), where), deadline, list(classes)))
