"""`Service` holds the parts of a running gateway, and `open_service` builds it from a config."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from backends.columnar.backend import ColumnarBackend
from backends.columnar.directory import StoreDirectory
from backends.protocol import Backend
from backends.remote.backend import RemoteBackend
from backends.remote.endpoint import Endpoint
from backends.remote.health_checks import text_index_error
from backends.remote.transport import Transport
from backends.remote.vendors import choose_vendor
from gateway.auth.authenticator import Authenticator
from gateway.auth.keys import KeyRing
from gateway.auth.rates import Rates
from gateway.config import Config, store_credentials
from gateway.engine import Engine, QuerySession
from gateway.engine.privileged import backend_of
from gateway.engine.self_test import require_sound_guards
from gateway.layouts.detection import read_layout
from gateway.layouts.protocol import DataLayout
from gateway.runtime.prefixed_graphs import with_prefixed_graphs_hidden
from gateway.runtime.shared_state import WorkerSharedState, new_shared_state
from gateway.state import State
from rewriter.optimizer.statistics import Statistics
from schemas.access import Access
from schemas.errors import Code, Problem

T = TypeVar("T")


@dataclass(frozen=True)
class Service:
    config: Config
    engine: Engine
    layout: DataLayout
    authenticator: Authenticator
    keys: KeyRing
    state: State
    shared_state: WorkerSharedState
    is_sampled: bool = False
    """Whether the first attempt to gather statistics is over."""
    is_refreshed: bool = False
    """Whether the ontologies have been read again since the start."""
    _derived: dict[object, Any] = field(default_factory=dict)

    def with_statistics(self, statistics: Statistics | None, is_sampled: bool = True) -> "Service":
        engine = replace(self.engine, statistics=statistics)
        is_same = statistics is self.engine.statistics  # Then its caches can stay.
        return replace(self, engine=self.engine if is_same else engine, is_sampled=is_sampled)

    def session(self, access: Access, seconds: float | None = None) -> QuerySession:
        return QuerySession.open(self.engine, access, seconds)

    @property
    def is_curated(self) -> bool:
        return self.config.curation.enabled and self.layout.is_writable

    @property
    def serves_sparql(self) -> bool:
        return self.config.sparql.enabled and self.engine.answers_sparql

    @property
    def load_id(self) -> str:
        """Identifies the load whose data this serves. It is empty for a remote store."""
        backend = backend_of(self.engine)
        return backend.load_id if isinstance(backend, ColumnarBackend) else ""

    @property
    def is_outdated(self) -> bool:
        """Whether files have been loaded into the embedded store since this was opened."""
        backend = backend_of(self.engine)
        return isinstance(backend, ColumnarBackend) and backend.is_outdated

    @asynccontextmanager
    async def lock(self, name: str) -> AsyncIterator[None]:
        """Hold a lock across this gateway's workers and the gateways that share its state."""
        async with self.shared_state.lock(name), self.state.lock(name):
            yield

    def derived(self, build: Callable[["Service"], T]) -> T:
        """Cache what a surface builds from the config and the ontologies."""
        if build not in self._derived:
            self._derived[build] = build(self)
        return cast(T, self._derived[build])


@asynccontextmanager
async def open_service(
    config: Config, directory: StoreDirectory | None, shared_state: WorkerSharedState | None = None
) -> AsyncIterator[Service]:
    """Open a gateway. `directory` is the embedded store's, or None for a remote store."""
    async with AsyncExitStack() as stack:
        shared_state = shared_state or stack.enter_context(new_shared_state())
        state = stack.enter_context(open_state(config, shared_state))
        if state.exists:  # Fail at start-up if the state database is unusable.
            state.database()
        rates = Rates(state.update if state.is_shared else shared_state.update)
        authenticator = Authenticator(config, shared_state, state, rates)
        stack.callback(authenticator.close)
        backend = await stack.enter_async_context(open_backend(config, directory))
        engine, layout = await _read_store(config, backend, authenticator, state)
        if isinstance(backend, RemoteBackend) and backend.endpoint.needs_self_test:
            await require_sound_guards(engine, layout)
        keys = KeyRing(state, rates)
        yield Service(config, engine, layout, authenticator, keys, state, shared_state)


@contextmanager
def open_state(config: Config, shared_state: WorkerSharedState | None = None) -> Iterator[State]:
    if config.state.url and not config.store.remote_url():
        cause = "state.url is for gateways that share a remote store."
        raise Problem(Code.BAD_CONFIG, cause, "Set store.endpoint, or leave it out.")
    with ExitStack() as stack:
        home = config.store.path or (shared_state or stack.enter_context(new_shared_state())).folder
        yield stack.enter_context(closing(State(home, config.state.url)))


@asynccontextmanager
async def open_backend(config: Config, directory: StoreDirectory | None) -> AsyncIterator[Backend]:
    backend: Backend
    if directory:
        limits = config.limits.store_queries, config.limits.reader_megabytes
        backend = await asyncio.to_thread(ColumnarBackend, directory, *limits)
    else:
        backend = RemoteBackend(await open_endpoint(config), config.store.update_endpoint)
    try:
        yield backend
    finally:
        await backend.close()


async def open_endpoint(config: Config) -> Endpoint:
    url = config.store.remote_url()
    assert url
    transport = Transport(store_credentials(), config.limits.store_queries)
    vendor, is_recognised = await choose_vendor(url, config.store.backend, transport)
    return Endpoint(url, vendor, transport, is_recognised)


def remote_endpoint(service: Service) -> Endpoint | None:
    """Return the remote store's endpoint for health checks, or None for the embedded store."""
    backend = backend_of(service.engine)
    return backend.endpoint if isinstance(backend, RemoteBackend) else None


async def rule_name_warnings(service: Service) -> list[str]:
    """Warn of names in the access rules that the store does not use. This may scan the store."""
    try:
        return await service.layout.unused_rule_names(service.engine)
    except Problem as problem:
        return [f"The names in the access rules could not be checked. {problem}"]


async def reload_service(service: Service) -> Service:
    """Read the ontologies, lists and accounts again."""
    parts = backend_of(service.engine), service.authenticator, service.state
    engine, layout = await _read_store(service.config, *parts)
    return replace(service, engine=engine, layout=layout, is_refreshed=True, _derived={})


async def _read_store(
    config: Config, backend: Backend, authenticator: Authenticator, state: State
) -> tuple[Engine, DataLayout]:
    layout = await read_layout(with_prefixed_graphs_hidden(config), backend)
    authenticator.admit(layout.accounts)
    if isinstance(backend, RemoteBackend) and config.store.text_index:
        searchable = layout.compiler_layout.searchable
        backend.texts.indexed = frozenset(
            [p for p in searchable if not await text_index_error(backend.endpoint, p)]
        )
    parts = backend, layout.compiler_layout, config.limits, layout.prefixes
    engine = Engine(*parts, caches=config.cache, last_write=state.last_write)
    return replace(engine, advertises_sparql=config.sparql.enabled), layout
