"""Middleware that routes by the raw path, without the path prefix of `server.base_url`."""

from collections.abc import Sequence
from functools import partial
from http import HTTPStatus
from string import punctuation
from urllib.parse import quote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send


def with_base_path(app: ASGIApp, base_url: str | None, routes: Sequence[Route]) -> ASGIApp:
    """Strip the prefix if a proxy has left it on, unless a route begins with that prefix too."""
    public = urlsplit(quote(base_url or "", safe=punctuation))
    is_ambiguous = any(f"{route.path}/".startswith(f"{public.path}/") for route in routes)
    prefix = "" if is_ambiguous else public.path

    async def redirecting(send: Send, message: Message) -> None:
        """Point the router's trailing-slash redirect at the public URL."""
        if base_url and message.get("status") == HTTPStatus.TEMPORARY_REDIRECT:
            target = urlsplit((headers := MutableHeaders(scope=message))["Location"])
            moved = public._replace(path=public.path + target.path, query=target.query)
            headers["Location"] = moved.geturl()
        await send(message)

    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        # Paths can hold IRIs and queries, whose encoded slashes must not split segments.
        path = quote(scope["raw_path"], safe=punctuation)
        if f"{path}/".startswith(f"{prefix}/"):
            path = path.removeprefix(prefix) or "/"
        await app({**scope, "path": path}, receive, partial(redirecting, send))

    return wrapped
