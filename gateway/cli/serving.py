"""Runs the HTTP server."""

import asyncio
import gc
import math
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeAlias

import uvicorn

from backends.remote.probes import union_graph
from gateway.app import create_app, new_surfaces, prepare
from gateway.cli.console import say
from gateway.cli.heap import share_one_heap
from gateway.cli.store import ready_store, warn_of_public_files
from gateway.cli.workers import supervise
from gateway.config import SECRET_VARIABLE, Config, Server, token_secret
from gateway.layouts.knora.exposure import knora_exposure
from gateway.runtime.background import BackgroundTasks
from gateway.runtime.monitoring.logs import structured_log
from gateway.runtime.monitoring.metrics import Metrics
from gateway.runtime.service import Service, open_service, remote_endpoint
from gateway.runtime.shared_state import WorkerSharedState, new_shared_state
from schemas.errors import Code, Problem

Greeting: TypeAlias = Callable[[str, WorkerSharedState], str]


def serve(config: Config, greeting: Greeting = lambda _url, _commons: "") -> None:
    if config.state.url and not token_secret():
        cause = f"Gateways that share a state need the same {SECRET_VARIABLE}, and it is not set."
        raise Problem(Code.BAD_CONFIG, cause, "Make one with: openssl rand -hex 32")
    share_one_heap()
    # Bound first, so that a port in use is reported before a long load.
    with (
        _bound(config.server) as listener,
        ready_store(config) as generation,
        new_shared_state() as shared_state,
    ):
        warn_of_public_files(config, generation)
        host, port = listener.getsockname()[:2]
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"

        def announce(notes: list[str]) -> None:
            for note in notes:
                say(note)
            print(
                f"gravgate is answering at {url}/gravsearch{greeting(url, shared_state)}",
                flush=True,
            )

        work = partial(_work, config, generation, shared_state, listener)
        if config.server.workers == 1:
            work(announce)
        else:
            supervise(work, config.server.workers, announce, listener, _grace_seconds(config) + 5)


def _grace_seconds(config: Config) -> int:
    return math.ceil(config.limits.timeout_seconds) + 2


def _work(
    config: Config,
    generation: Path | None,
    shared_state: WorkerSharedState,
    listener: socket.socket,
    announce: Callable[[list[str]], None],
) -> None:
    share_one_heap()  # A worker is a new process.
    with structured_log(config.log):
        asyncio.run(_serve(config, generation, shared_state, listener, announce))


def _bound(settings: Server) -> socket.socket:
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
    generation: Path | None,
    shared_state: WorkerSharedState,
    listener: socket.socket,
    announce: Callable[[list[str]], None],
) -> None:
    async with open_service(config, generation, shared_state) as service:
        notes, background = await _notes(service), BackgroundTasks(service, prepare)
        surfaces, metrics = new_surfaces(lambda: background.service), Metrics(shared_state)
        settings = uvicorn.Config(
            create_app(lambda: background.service, surfaces, metrics),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="warning",
            access_log=False,
            forwarded_allow_ips=config.server.trusted_proxies,
            # Every request has ended by then, except a dump.
            timeout_graceful_shutdown=_grace_seconds(config),
            server_header=False,
            # A query in a URL can spell each byte with three.
            h11_max_incomplete_event_size=3 * config.limits.query_bytes + 65536,
        )
        listener.listen(settings.backlog)
        gc.freeze()  # Or each full collection would go through all the modules and ontologies.
        gc.set_threshold(20_000)  # An answer is thousands of small objects, none in a cycle.
        announce(notes)
        routines = [
            background.reread_ontologies(),
            background.gather_statistics(),
            background.hear_of_writes(),
            background.check_rule_names(),
        ]
        routines += [surface.start() for surface in surfaces]
        routines += [metrics.keep_sharing()] if config.server.workers > 1 else []
        chores = list(map(asyncio.create_task, routines))
        try:
            with suppress(SystemExit):  # Being stopped is how serving is meant to end.
                await uvicorn.Server(settings).serve([listener])
        finally:
            # The HTTP client can swallow a cancellation that comes at the wrong moment.
            while running := [chore for chore in chores if chore.cancel()]:
                await asyncio.wait(running, timeout=0.1)


async def _notes(service: Service) -> list[str]:
    """What the operator is to be told at the start."""
    warnings, notes = [*service.layout.warnings, *prepare(service)], []
    if exposure := await knora_exposure(service.engine, service.config):
        warnings.insert(0, exposure)
    if endpoint := remote_endpoint(service):
        union = await union_graph(endpoint)
        notes.append(f"Using the {endpoint.vendor.name} backend at {endpoint.url}.")
        warnings += filter(None, (endpoint.vendor.caveat, "" if union.is_fine else union.text))
    return notes + [f"Warning: {warning}" for warning in warnings]
