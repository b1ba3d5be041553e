"""Keeps a serving gateway's view of its store current: ontologies, accounts and statistics."""

import asyncio
import logging
import math
import pickle
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress

from backends.columnar.backend import ColumnarBackend
from backends.statistics.estimation import SampledStatistics, StatisticsSample
from backends.statistics.sampling import sample_store
from gateway.engine.privileged import backend_of, remote_backend_of
from gateway.runtime.service import Service, reload_service, rule_name_warnings
from gateway.state.threads import run_db
from schemas.errors import Problem

log = logging.getLogger("gravgate")
_SAMPLING_SECONDS = 300
_RETRY_SECONDS = 30
_MAINTENANCE_SECONDS = 2


class BackgroundTasks:
    def __init__(self, service: Service, prepare: Callable[[Service], object]) -> None:
        self.service, self._prepare = service, prepare

    @property
    def routines(self) -> list[Callable[[], Coroutine[None, None, None]]]:
        return [
            self.reread_ontologies,
            self.gather_statistics,
            self.poll_for_writes,
            self.check_rule_names,
            self.maintain_store,
        ]

    @property
    def _can_change(self) -> bool:
        """Tell whether the data can change while it is served, as by an ingest or a curator."""
        is_writable = self.service.is_curated or self.service.config.has_lasting_state
        return is_writable or not self.service.engine.owns_store

    async def reread_ontologies(self) -> None:
        """Reload ontologies and accounts after a write to them, and periodically if remote."""
        state, interval = self.service.state, self.service.config.store.refresh_seconds
        seconds = usual = math.inf if self.service.engine.owns_store else interval
        written = state.last_write(to_ontology=True)
        while self._can_change:
            due = time.monotonic() + seconds
            while time.monotonic() < due and state.last_write(to_ontology=True) == written:
                await asyncio.sleep(min(seconds, 0.25))
            written, seconds = state.last_write(to_ontology=True), min(usual, _RETRY_SECONDS)
            with _logging_errors("Ontologies and accounts could not be read again."):
                fresh = await reload_service(self.service)
                await asyncio.to_thread(self._prepare, fresh)
                now = self.service
                self.service = fresh.with_statistics(now.engine.statistics, now.is_sampled)
                seconds = usual

    async def check_rule_names(self) -> None:
        """Log the names in access rules that may be misspelt. Only the first worker does it."""
        with suppress(FileExistsError):
            self.service.shared_state.file_for("rule-names", self.service.load_id).touch(
                exist_ok=False
            )
            for warning in await rule_name_warnings(self.service):
                log.warning(warning)

    async def maintain_store(self) -> None:
        """Have the embedded store compacted even if the process that wrote to it has gone."""
        while isinstance(backend := backend_of(self.service.engine), ColumnarBackend):
            pause = _RETRY_SECONDS
            with _logging_errors("The embedded store could not be read."):
                await asyncio.to_thread(backend.maintain)
                pause = _MAINTENANCE_SECONDS
            await asyncio.sleep(pause)

    async def poll_for_writes(self) -> None:
        """Poll for writes by the other gateways that share the state."""
        while self.service.state.is_shared:
            pause = 5.0  # After a failure, so that an outage does not flood the log.
            with _logging_errors("Other gateways' writes go unnoticed."):
                await run_db(self.service.state.poll_writes)
                pause = 0.25
            await asyncio.sleep(pause)

    async def gather_statistics(self) -> None:
        """Sample the store for the optimiser, and again when it may have changed."""
        config, engine = self.service.config, self.service.engine
        while engine.needs_statistics and (seconds := config.cache.statistics_seconds):
            began, written = time.monotonic(), engine.last_write()
            statistics = self.service.engine.statistics
            with _logging_errors("Statistics could not be gathered."):
                sample = await self._shared_sample(max(time.time() - seconds / 2, written))
                parts = engine.layout, backend_of(engine).cost_model
                if sample:
                    statistics = await asyncio.to_thread(SampledStatistics, *parts, sample)
                else:  # A store that is small today may just not have been filled yet.
                    statistics, seconds = None, min(seconds, config.store.refresh_seconds)
            self.service = self.service.with_statistics(statistics)
            if not self._can_change:
                return
            # Single saves hardly change the statistics, and sampling would slow down an ingest.
            rest = max(1, 10 * (time.monotonic() - began))
            await asyncio.sleep(seconds if self.service.is_curated else min(rest, seconds))
            due = math.inf if engine.owns_store else began + seconds
            while time.monotonic() < due and engine.last_write() == written:
                await asyncio.sleep(1)
        self.service = self.service.with_statistics(None)

    async def _shared_sample(self, since: float) -> StatisticsSample | None:
        """Sample the store, unless another worker has shared a sample since that time."""
        shared_state = self.service.shared_state
        async with shared_state.lock("statistics"):
            if (
                file := shared_state.file_for("statistics")
            ).exists() and file.stat().st_mtime > since:
                shared: StatisticsSample = pickle.loads(file.read_bytes())
                return shared
            backend = remote_backend_of(self.service.engine)
            if sample := await sample_store(backend, _SAMPLING_SECONDS):
                shared_state.write_file(file, pickle.dumps(sample))
            return sample


@contextmanager
def _logging_errors(warning: str) -> Iterator[None]:
    """Log any exception as a warning, so that a loop goes on to its next round."""
    try:
        yield
    except Exception as error:
        log.warning("%s %s", warning, error, exc_info=not isinstance(error, Problem))
