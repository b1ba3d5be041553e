"""Runs the HTTP server."""

import asyncio
import ctypes
import gc
import math
import platform
import socket
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import aclosing, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import uvicorn

from backends.columnar.directory import StoreDirectory
from backends.remote.health_checks import check_union_graph
from gateway.app import create_app, new_surfaces, prepare
from gateway.cli.console import say
from gateway.cli.store import ready_store, warn_of_public_files
from gateway.cli.workers import Announce, supervise
from gateway.config import SECRET_VARIABLE, Config, Server, has_outdated_rules, token_secret
from gateway.layouts.knora.exposure import knora_exposure
from gateway.runtime.background import BackgroundTasks
from gateway.runtime.monitoring.logs import structured_log
from gateway.runtime.monitoring.metrics import Metrics
from gateway.runtime.reloading import Application, Reloader
from gateway.runtime.service import Service, open_service, remote_endpoint
from gateway.runtime.shared_state import WorkerSharedState, new_shared_state
from schemas.errors import Code, Problem

Greeting: TypeAlias = Callable[[str, WorkerSharedState], str]

_M_ARENA_MAX = -8
_YOUNG_OBJECTS = 50_000
"""More than most requests make, so their objects are freed before a collection looks at them."""


def serve(config: Config, greeting: Greeting = lambda _url, _shared_state: "") -> None:
    if config.state.url and not token_secret():
        cause = f"Gateways that share a state need the same {SECRET_VARIABLE}, and it is not set."
        raise Problem(Code.BAD_CONFIG, cause, "Make one with: openssl rand -hex 32")
    _limit_malloc_arenas()
    # Bound first, so that a port in use is reported before a long load.
    with (
        _bind(config.server) as listener,
        ready_store(config) as directory,
        new_shared_state() as shared_state,
    ):
        warn_of_public_files(config, directory)
        host, port = listener.getsockname()[:2]
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"

        def announce(notes: list[str]) -> None:
            for note in notes:
                say(note)
            more = greeting(url, shared_state)
            print(f"gravgate is answering at {url}/gravsearch{more}", flush=True)

        first_load = directory.manifest().load_id if directory else ""
        serving = partial(_serve, config, directory, first_load, shared_state, listener)
        work = partial(_run_worker, config, serving)
        if config.server.workers == 1:
            work(announce)
        else:
            supervise(work, config.server.workers, announce, listener, _grace_seconds(config) + 5)


def _grace_seconds(config: Config) -> int:
    return math.ceil(config.limits.timeout_seconds) + 2


def _run_worker(
    config: Config, serving: Callable[[Announce], Coroutine[None, None, None]], announce: Announce
) -> None:
    _limit_malloc_arenas()  # A worker is a new process.
    with structured_log(config.log):
        asyncio.run(serving(announce))


def _bind(settings: Server) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in settings.host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    # Connections inherit this. Without it, a kept-alive one stalls 40 ms on every answer.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        listener.bind((settings.host, settings.port))
    except OSError as error:
        listener.close()
        cause = f"Cannot listen on {settings.host}, port {settings.port}: {error.strerror}."
        raise Problem(Code.BAD_CONFIG, cause, "Choose another with --host or --port.") from None
    return listener


async def _serve(
    config: Config,
    directory: StoreDirectory | None,
    first_load: str,
    shared_state: WorkerSharedState,
    listener: socket.socket,
    announce: Announce,
) -> None:
    metrics = Metrics(shared_state)
    if config.server.workers > 1:
        metrics.share_between_workers()
    opener = partial(_open_application, config, directory, first_load, shared_state, metrics)
    async with aclosing(Reloader(opener, directory)) as reloader:
        notes = await reloader.start()
        settings = uvicorn.Config(
            reloader,
            lifespan="off",
            ws="none",
            # Left to itself, uvicorn takes httptools if it is there, which has no limit on headers.
            http="h11",
            log_config=None,
            log_level="warning",
            access_log=False,
            forwarded_allow_ips=config.server.trusted_proxies,
            # Every request has ended by then, except a dump.
            timeout_graceful_shutdown=_grace_seconds(config),
            server_header=False,
            # Percent-encoding can triple the size of a query in a URL.
            h11_max_incomplete_event_size=3 * config.limits.query_bytes + 65536,
        )
        listener.listen(settings.backlog)
        gc.freeze()  # Keeps modules and ontologies out of each full collection.
        gc.set_threshold(_YOUNG_OBJECTS)
        announce(notes)
        watching = asyncio.create_task(reloader.watch())
        try:
            with suppress(SystemExit):  # A signal is the normal way to stop.
                await uvicorn.Server(settings).serve([listener])
        finally:
            watching.cancel()


@asynccontextmanager
async def _open_application(
    config: Config,
    directory: StoreDirectory | None,
    first_load: str,
    shared_state: WorkerSharedState,
    metrics: Metrics,
    check: Callable[[], None],
) -> AsyncIterator[Application]:
    async with open_service(config, directory, shared_state) as service:
        if service.load_id != first_load:  # A worker that replaces a dead one can start so too.
            service = _after_load(service)
        notes, background = await _startup_messages(service), BackgroundTasks(service, prepare)
        surfaces = new_surfaces(lambda: background.service)
        routines = [*background.routines, *(surface.start for surface in surfaces)]
        app = create_app(lambda: background.service, surfaces, metrics, check)
        yield Application(app, routines, lambda: service.is_outdated, notes)


def _after_load(service: Service) -> Service:
    if has_outdated_rules(service.config):
        cause = "The config's access rules have changed, and the new data may rely on them."
        raise Problem(Code.BAD_CONFIG, cause, "Restart the gateway.")
    shared_state = replace(service.shared_state, began=time.time())  # Earlier syncs do not count.
    return replace(service, shared_state=shared_state, is_refreshed=True)


async def _startup_messages(service: Service) -> list[str]:
    """Collect the notes and warnings to print at start-up."""
    warnings, notes = [*service.layout.warnings, *prepare(service)], []
    if exposure := await knora_exposure(service.engine, service.config):
        warnings.insert(0, exposure)
    if endpoint := remote_endpoint(service):
        union = await check_union_graph(endpoint)
        notes.append(f"Using the {endpoint.vendor.name} backend at {endpoint.url}.")
        warnings += filter(None, (endpoint.vendor.caveat, "" if union.is_fine else union.text))
    return notes + [f"Warning: {warning}" for warning in warnings]


def _limit_malloc_arenas() -> None:
    """Make all threads use one arena. Call this before any thread starts.

    glibc gives each thread a heap and keeps what is freed there, and the heaps multiply with the
    cores. Queries allocate large arrays on many threads.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
