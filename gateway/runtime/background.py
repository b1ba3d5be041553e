"""Keeps a serving gateway's view of its store current: ontologies, accounts and statistics."""

import asyncio
import logging
import math
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from backends.statistics.estimation import SampledStatistics, StatisticsSample
from backends.statistics.sampling import sample_store
from gateway.engine.privileged import backend_of
from gateway.runtime.service import Service, refreshed, rule_name_warnings
from gateway.state.threads import run_db
from schemas.errors import Problem

log = logging.getLogger("gravgate")
_CENSUS_SECONDS = 300
_RETRY_SECONDS = 30


class BackgroundTasks:
    def __init__(self, service: Service, prepare: Callable[[Service], object]) -> None:
        self.service, self._prepare = service, prepare

    @property
    def _can_change(self) -> bool:
        """A store that persists can be ingested into while it is served."""
        service = self.service
        return (
            not service.engine.owns_store or service.is_curated or service.config.has_lasting_state
        )

    async def reread_ontologies(self) -> None:
        """On an interval where others can change the store, and when gravgate has changed them."""
        state, interval = self.service.state, self.service.config.store.refresh_seconds
        seconds = usual = math.inf if self.service.engine.owns_store else interval
        written = state.last_write(to_ontology=True)
        while self._can_change:
            due = time.monotonic() + seconds
            while time.monotonic() < due and state.last_write(to_ontology=True) == written:
                await asyncio.sleep(min(seconds, 0.25))
            written, seconds = state.last_write(to_ontology=True), min(usual, _RETRY_SECONDS)
            with _surviving("Ontologies and accounts could not be read again."):
                fresh = await refreshed(self.service)
                await asyncio.to_thread(self._prepare, fresh)
                now = self.service
                self.service = fresh.with_statistics(now.engine.statistics, now.is_surveyed)
                seconds = usual

    async def check_rule_names(self) -> None:
        """Log the names in access rules that may be misspelt. Only the first worker does it."""
        with suppress(FileExistsError):
            self.service.shared_state.note("rule-names").touch(exist_ok=False)
            for warning in await rule_name_warnings(self.service):
                log.warning(warning)

    async def hear_of_writes(self) -> None:
        """By the other gateways that share the state."""
        while self.service.state.is_shared:
            pause = 5.0  # Unless all is well, so that an outage does not flood the log.
            with _surviving("Other gateways' writes go unnoticed."):
                await run_db(self.service.state.catch_up)
                pause = 0.25
            await asyncio.sleep(pause)

    async def gather_statistics(self) -> None:
        """Until they are there, plans rest on guesses."""
        config, engine = self.service.config, self.service.engine
        while seconds := config.cache.statistics_seconds:
            began, written = time.monotonic(), engine.last_write()
            statistics = self.service.engine.statistics
            with _surviving("Statistics could not be gathered."):
                census = await self._census(max(time.time() - seconds / 2, written))
                parts = engine.layout, backend_of(engine).cost_model
                if census:
                    statistics = await asyncio.to_thread(SampledStatistics, *parts, census)
                else:  # A store that is small today may just not have been filled yet.
                    statistics, seconds = None, min(seconds, config.store.refresh_seconds)
            self.service = self.service.with_statistics(statistics)
            if not self._can_change:
                return
            # Single saves hardly move the statistics, and an ingest should not have to race them.
            rest = max(1, 10 * (time.monotonic() - began))
            await asyncio.sleep(seconds if self.service.is_curated else min(rest, seconds))
            due = math.inf if engine.owns_store else began + seconds
            while time.monotonic() < due and engine.last_write() == written:
                await asyncio.sleep(1)
        self.service = self.service.with_statistics(None)

    async def _census(self, since: float) -> StatisticsSample | None:
        """Another worker's will do."""
        shared_state = self.service.shared_state
        async with shared_state.turn("census"):
            if (file := shared_state.note("census")).exists() and file.stat().st_mtime > since:
                shared: StatisticsSample = pickle.loads(file.read_bytes())
                return shared
            if census := await sample_store(backend_of(self.service.engine), _CENSUS_SECONDS):
                shared_state.leave(file, pickle.dumps(census))
            return census


@contextmanager
def _surviving(warning: str) -> Iterator[None]:
    """Whatever goes wrong in one round, the next must still take place."""
    try:
        yield
    except Exception as error:
        log.warning("%s %s", warning, error, exc_info=not isinstance(error, Problem))
