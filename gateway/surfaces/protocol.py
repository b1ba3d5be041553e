"""How a surface plugs into the application."""

from collections.abc import Callable, Mapping, Sequence

from starlette.routing import Route

from gateway.runtime.service import Service
from schemas.provenance.deltas import Delta
from schemas.terms import Iri


class Surface:
    """One HTTP interface. It gives its routes, and overrides the hooks that it needs."""

    def __init__(self, current: Callable[[], Service]) -> None:
        self._current = current
        """Gives the service as of now, since a remote store's ontologies can change."""

    def routes(self) -> Sequence[Route]:
        raise NotImplementedError

    def prepare(self, service: Service) -> list[str]:
        """Compile the surface's part of the config. Give warnings, or raise a `Problem`."""
        return []

    async def start(self) -> None:
        """Do background work while the gateway serves, until cancelled."""

    async def after_write(self, deltas: Mapping[Iri, Delta]) -> None:
        """Follow a change that has been saved. This must not raise."""
