"""A keep-alive HTTP client for timed requests.

httpx spends several times as much CPU on a request, which shows in answers of a few milliseconds.
"""

import select
from collections.abc import Mapping
from http.client import HTTPConnection, HTTPMessage
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

import orjson


class UnexpectedStatus(Exception):
    def __init__(self, status: int, body: bytes) -> None:
        super().__init__(f"Status {status}: {body[:500].decode(errors='replace')}")
        self.status = status


class Answer(NamedTuple):
    status: int
    headers: HTTPMessage
    body: bytes

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    def checked(self) -> Self:
        if not self.is_success:
            raise UnexpectedStatus(self.status, self.body)
        return self

    def json(self) -> Any:
        return orjson.loads(self.checked().body)


class Connection:
    """One connection to the server of a URL, for one thread. `headers` go with every request."""

    def __init__(self, url: str, headers: Mapping[str, str] | None = None) -> None:
        self._http = HTTPConnection(urlsplit(url).netloc, timeout=600)
        self._headers = {"Accept": "*/*", **(headers or {})}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._http.close()

    def get(self, path: str, headers: Mapping[str, str] | None = None) -> Answer:
        return self.send("GET", path, None, headers)

    def send(
        self, method: str, path: str, body: str | None, headers: Mapping[str, str] | None = None
    ) -> Answer:
        # Between requests, a socket is readable only if the server has closed it.
        if self._http.sock and select.select([self._http.sock], [], [], 0)[0]:
            self._http.close()
        self._http.request(
            method, path, body and body.encode(), self._headers | {**(headers or {})}
        )
        response = self._http.getresponse()
        return Answer(response.status, response.headers, response.read())
