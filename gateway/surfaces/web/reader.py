"""The context of a page request: the reader's language and permissions, and links for them."""

import re
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from string import punctuation
from typing import Self
from urllib.parse import quote, urlencode, urlsplit

from gateway.http.callers import KEY_PARAMETER
from gateway.http.cookies import Cookies
from gateway.http.exchange import Exchange
from gateway.layouts.browsing import Browsing
from gateway.runtime.profile import profile
from gateway.surfaces.curation.permissions import may_curate, may_read_history
from schemas.errors import Code, Problem
from schemas.hierarchy import Hierarchy
from schemas.knora.names import Schema, View
from schemas.prefixes import expanded
from schemas.terms import Iri

_LANGUAGE_TAG = r"[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8}){0,4}"
_LOCAL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")


class ShortNames:
    """Converts between stored IRIs and prefixed names, which suit either of Knora's schemas."""

    def __init__(self, browsing: Browsing) -> None:
        self.namespaces, self._internal = browsing.namespaces, browsing.internal

    def split(self, iri: Iri) -> tuple[str, str] | None:
        for prefix, namespace in self.namespaces.items():
            if iri.startswith(namespace) and _LOCAL_NAME.fullmatch(local := iri[len(namespace) :]):
                return prefix, local
        return None

    def short(self, iri: Iri) -> str:
        if parts := self.split(iri):
            return ":".join(parts)
        with suppress(ValueError):
            if expanded(iri, self.namespaces) == iri:
                return iri
        return f"<{iri}>"

    def iri(self, name: str) -> Iri:
        try:
            return self._internal(expanded(name, self.namespaces))
        except ValueError as reason:
            raise Problem(Code.BAD_REQUEST, f'"{name}" is not a name: {reason}.') from None


class WebReader:
    def __init__(self, exchange: Exchange) -> None:
        self.exchange, self.service = exchange, exchange.service
        self.session = self.service.session(replace(exchange.access, wants_provenance=False))
        self.cookies = Cookies(exchange.request, self.service)
        self.browsing = self.service.layout.browsing
        self.names = ShortNames(self.browsing)
        self.params, self.parameter = exchange.params, exchange.params.text
        self.profile = self.service.derived(profile)
        self.label_properties = self.service.engine.layout.labels
        self.root = urlsplit(self.service.config.server.base_url or "").path
        """The path prefix under which a reverse proxy serves the gateway."""

    def limited_to(self, seconds: float) -> Self:
        """Make a reader whose queries have a deadline of their own."""
        reader = copy(self)
        reader.session = self.session.limited_to(seconds)
        return reader

    @cached_property
    def chosen_language(self) -> str | None:
        """The `lang` parameter. An invalid one is ignored, since error pages need it too."""
        try:
            chosen = self.parameter("lang") or ""
        except Problem:
            return None
        return chosen if re.fullmatch(_LANGUAGE_TAG, chosen) else None

    @cached_property
    def language(self) -> str:
        accepted = re.match(_LANGUAGE_TAG, self.exchange.request.headers.get("accept-language", ""))
        default = accepted[0] if accepted else self.service.config.dataset.language
        return (self.chosen_language or default).lower()

    @property
    def hierarchy(self) -> Hierarchy:
        return self.browsing.hierarchy(self.exchange.access)

    def view(self, schema: Schema) -> View:
        return View(schema, self.service.config.ontology_host or self.exchange.base_url)

    def url(self, path: str, *pairs: tuple[str, object], **named: object) -> str:
        given = [*named.items(), *pairs, ("lang", self.chosen_language)]
        query = urlencode([(k, v) for k, v in given if v], safe=":/", quote_via=quote)
        return f"{self.root}{path}{'?' if query else ''}{query}"

    @property
    def here(self) -> str:
        """This page's path and query string, without any API key, for a link back to it."""
        scope = self.exchange.request.scope
        pairs = quote(scope["query_string"], safe=punctuation).split("&")
        query = "&".join(pair for pair in pairs if not pair.startswith(f"{KEY_PARAMETER}="))
        return f"{scope['path']}{'?' if query else ''}{query}"

    @property
    def can_sign_in(self) -> bool:
        service = self.service
        has_roles = service.config.access or service.is_curated
        return bool(service.authenticator.accounts if self.browsing.uses_passwords else has_roles)

    @property
    def user(self) -> str:
        """The IRI of whoever has signed in with this browser, or an empty string."""
        exchange = self.exchange
        return (exchange.signed_in_as and (exchange.agent or exchange.access.user)) or ""

    @property
    def may_curate(self) -> bool:
        return may_curate(self.service, self.exchange.access)

    @property
    def may_read_history(self) -> bool:
        return may_read_history(self.service, self.exchange.access)

    def record_url(self, iri: str, **more: object) -> str:
        return self.url("/resource", iri=iri, **more)

    def number(self, name: str, most: int, default: int = 1) -> int:
        return self.params.integer(name, 1, most) or default

    def page_number(self, default: int = 1) -> int:
        """Read the `page` parameter, which counts from 1."""
        return self.number("page", self.service.config.limits.page_number + 1, default)


def web_address(text: str) -> str | None:
    """Return the text if it is an HTTP(S) URL. No other text in the data may become a link."""
    return text if re.match(r"https?://[^\s/]", text, re.IGNORECASE) else None
