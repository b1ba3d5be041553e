"""Gives each request an id, and reports it to the log and the metrics once it is over."""

import logging
import re
import secrets
from urllib.parse import parse_qsl

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.config import Log
from gateway.runtime.monitoring.metrics import Metrics
from gateway.runtime.monitoring.tracing import Trace, tracing
from schemas.errors import Problem

log = logging.getLogger("gravgate")

_ID = re.compile(r"[\w.-]{8,64}", re.ASCII)
# These parameters are never logged: they hold a credential, or a URL that may contain one.
_SENSITIVE = re.compile(r"key|token|ticket|secret|pass|^(code|state|next|query)$", re.IGNORECASE)
_POLLED = ("/health", "/metrics")
_LONGEST = 2000


def monitored(app: ASGIApp, settings: Log, metrics: Metrics) -> ASGIApp:
    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        status, given = 500, Headers(scope=scope).get("x-request-id", "")
        request_id = given if _ID.fullmatch(given) else secrets.token_hex(8)

        async def stamping(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, timing = message["status"], trace.server_timing.encode()
                own = (b"x-request-id", request_id.encode()), (b"server-timing", timing)
                message["headers"] = [*message.get("headers", ()), *own]
            await send(message)

        with tracing(request_id) as trace:
            try:
                await app(scope, receive, stamping)
            except Exception as error:  # The error response is sent, or the server cuts it off.
                _report_failure(error, trace)
            finally:
                route = getattr(scope.get("route"), "path_format", "other")
                metrics.count(route, status, trace)
                _report(scope, status, trace, settings)

    return wrapped


def _report_failure(error: Exception, trace: Trace) -> None:
    """Log an exception. Starlette wraps one that is raised in mid-response, so unwrap it."""
    if isinstance(problem := error.__cause__ or error, Problem):
        trace.problem = problem.code
        log.error("An answer was broken off: %s", problem)
    else:
        log.error("A request failed.", exc_info=error)


def _report(scope: Scope, status: int, trace: Trace, settings: Log) -> None:
    fields = {
        "method": scope["method"],
        "path": scope["path"][:_LONGEST],
        "status": status,
        "code": trace.problem,
        "ms": round(trace.seconds * 1000),
        "client": trace.client or (scope.get("client") or [None])[0],
    }
    if trace.seconds > settings.slow_seconds:
        pairs = parse_qsl(scope["query_string"][:_LONGEST].decode("latin-1"))
        fields |= {
            "stages": {name: round(seconds * 1000) for name, seconds in trace.spent.items()},
            "parameters": {name: value for name, value in pairs if not _SENSITIVE.search(name)},
            "query": trace.query and trace.query[:_LONGEST],
        }
        log.warning("slow request", extra={"fields": fields})
    elif settings.requests and scope["path"] not in _POLLED:
        log.info("request", extra={"fields": fields})
