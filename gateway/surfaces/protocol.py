"""How a surface plugs into the application."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from starlette.routing import Route

from gateway.runtime.service import Service
from schemas.errors import Code, Problem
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


@contextmanager
def config_errors(place: str) -> Iterator[None]:
    """Report an error in `prepare` as a fault at this place in the config."""
    try:
        yield
    except OSError as error:
        raise Problem(Code.BAD_CONFIG, f"In {place}: {error.filename}: {error.strerror}.") from None
    except Problem as problem:
        raise Problem(Code.BAD_CONFIG, f"In {place}: {problem}", problem.hint) from None
