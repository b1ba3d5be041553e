"""The HTTP client for a remote store: pooling, concurrency limit, retries and response checks."""

import asyncio
import logging
import math
import re
import ssl
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Iterator, Mapping
from contextlib import aclosing, contextmanager, suppress
from typing import TypeAlias

import httpx

from backends.fair_semaphore import FairSemaphore
from backends.protocol import ExecutionContext, failed, timeout_error
from backends.remote.results import ResultStream, Solution, Solutions, parse_results
from schemas.errors import Code, Problem

log = logging.getLogger("gravgate")

Parameters: TypeAlias = Callable[[float], Mapping[str, str]]
"""Gives the extra HTTP parameters for a query that has this many seconds left."""

_RETRY_DELAYS = (0.1, 0.4)
"""The seconds to wait before each retry of a read."""
_TRANSIENT_STATUSES = (429, 502, 503)
_CONNECT_SECONDS = 5
_PEEK_SECONDS = 20
_TIMED_OUT = re.compile(
    rb"timed out|due to timeout|TimeoutException|took too long|QueryCancelled", re.IGNORECASE
)
_FORM = {"Content-Type": "application/x-www-form-urlencoded; charset=utf-8"}


class _TransientError(Exception):
    """A failure that may not recur on a retry."""


class Transport:
    def __init__(self, credentials: tuple[str, str] | None, max_in_flight: int) -> None:
        self._client = httpx.AsyncClient(
            auth=credentials,
            # The store is never behind the proxy that this machine uses for the web.
            trust_env=False,
            verify=ssl.create_default_context(),
            timeout=httpx.Timeout(None, connect=_CONNECT_SECONDS),
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=max_in_flight),
        )
        self._slots = FairSemaphore(max_in_flight)

    async def close(self) -> None:
        await self._client.aclose()

    async def read(
        self, url: str, sparql: str, execution: ExecutionContext, parameters: Parameters
    ) -> Solutions:
        """Run a query, with retries. Results are JSON, which fails to parse if it is cut off."""
        with _as_problems():
            async with self._slots.slot(execution.deadline), asyncio.timeout_at(execution.deadline):
                for delay in _RETRY_DELAYS:
                    with suppress(_TransientError):
                        return await self._fetch(url, sparql, parameters(execution.seconds_left))
                    await asyncio.sleep(delay)
                return await self._fetch(url, sparql, parameters(execution.seconds_left))

    async def _fetch(self, url: str, sparql: str, parameters: Mapping[str, str]) -> Solutions:
        with _connection_errors(url):
            response = await self._client.send(self._request(url, sparql, parameters))
        rows = await _rows(response.content) if response.status_code == 200 else None
        if rows is None:
            raise _response_error(response)
        _require_complete(response)
        return rows

    def _request(self, url: str, sparql: str, parameters: Mapping[str, str]) -> httpx.Request:
        headers = {"Accept": "application/sparql-results+json", **_FORM}
        form = {"query": sparql, **parameters}
        return self._client.build_request("POST", url, data=form, headers=headers)

    async def stream(
        self, url: str, sparql: str, execution: ExecutionContext, parameters: Parameters
    ) -> AsyncGenerator[list[Solution], None]:
        """Stream a query's rows. There is no retry, as some may already have been passed on."""
        parser = ResultStream()
        request = self._request(url, sparql, parameters(execution.seconds_left))
        with _as_problems():
            async with self._slots.slot(execution.deadline):
                with _connection_errors(url):
                    sending = self._client.send(request, stream=True)
                    response = await asyncio.wait_for(sending, execution.seconds_left)
                    async with aclosing(response):
                        if response.status_code != 200:
                            await asyncio.wait_for(response.aread(), execution.seconds_left)
                            raise _response_error(response)
                        _require_complete(response)
                        chunks = response.aiter_bytes(1 << 18)
                        while chunk := await asyncio.wait_for(
                            anext(chunks, b""), execution.seconds_left
                        ):
                            yield parser.feed(chunk)
        if not parser.is_whole:
            log.error("The store at %s ended a long answer before it was whole.", url)
            raise failed("The store broke off its answer.")

    async def write(
        self,
        url: str,
        body: Mapping[str, str] | bytes | AsyncIterable[bytes],
        content_type: str = "",
    ) -> None:
        """POST a write. There is no retry, as one that seems to fail may have been applied."""
        try:
            if isinstance(body, Mapping):
                response = await self._client.post(url, data=body, headers=_FORM)
            else:
                headers = {"Content-Type": content_type}
                response = await self._client.post(url, content=body, headers=headers)
        except httpx.HTTPError as error:
            hint = "It may or may not have been carried out. Look before sending it again."
            cause = f"The write to {url} got no answer: {error!r}."
            raise Problem(Code.STORE_FAILURE, cause, hint) from None
        if not response.is_success:
            log.error("The store refused a write: %s", _excerpt(response))
            cause, hint = f"The store refused the write to {url}.", "Is that its update URL?"
            raise _credentials_error(response) or Problem(Code.STORE_FAILURE, cause, hint)

    async def peek(self, url: str, sparql: str) -> httpx.Response | None:
        """Send a query that may well fail, to find out what a server is. Nothing is logged."""
        try:
            async with asyncio.timeout(_PEEK_SECONDS):
                return await self._client.send(self._request(url, sparql, {}))
        except (httpx.HTTPError, TimeoutError):
            return None


@contextmanager
def _as_problems() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise timeout_error() from None
    except _TransientError as error:
        raise failed(str(error)) from None


@contextmanager
def _connection_errors(url: str) -> Iterator[None]:
    try:
        yield
    except (httpx.ConnectError, httpx.ConnectTimeout) as error:
        log.error("The store at %s cannot be reached: %r", url, error)
        raise _TransientError("The store cannot be reached.") from None
    except httpx.HTTPError as error:
        log.error("The store at %s broke off its answer: %r", url, error)
        raise _TransientError("The store broke off its answer.") from None


def _require_complete(response: httpx.Response) -> None:
    """Fail if the response has one of the headers by which Virtuoso marks a partial result."""
    if "x-sql-state" in response.headers or "x-sparql-maxrows" in response.headers:
        log.error("The store cut an answer short: %s", dict(response.headers))
        raise failed("The store cut its answer short at a limit of its own.")


def whole_seconds(seconds: float) -> str:
    return str(max(1, math.ceil(seconds)))


def _excerpt(response: httpx.Response) -> str:
    text = response.content.decode(errors="replace")
    shown = text if len(text) < 1000 else f"{text[:600]} [...] {text[-400:]}"
    return f"HTTP {response.status_code} {shown!r}"


def _credentials_error(response: httpx.Response) -> Problem | None:
    if response.status_code not in (401, 403):
        return None
    hint = "The operator sets GRAVGATE_STORE_USER and GRAVGATE_STORE_PASSWORD."
    return Problem(Code.STORE_FAILURE, "The store refused the gateway's credentials.", hint)


def _response_error(response: httpx.Response) -> Exception:
    log.error("The store gave no whole answer: %s", _excerpt(response))
    if response.status_code == 504 or _TIMED_OUT.search(response.content[-20_000:]):
        return timeout_error()
    if response.status_code in _TRANSIENT_STATUSES:
        return _TransientError("The store is unavailable.")
    if response.status_code == 404 or response.is_redirect:
        return failed("There is no SPARQL endpoint at the configured address.")
    return _credentials_error(response) or failed()


async def _rows(body: bytes) -> Solutions | None:
    is_large = len(body) > 200_000
    return await asyncio.to_thread(parse_results, body) if is_large else parse_results(body)
