"""Maps and writes batches, in this process, on a Dask cluster's workers, or as a dry run."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, TypeVar

from gateway.config import Config
from gateway.ingest.batches import MappedBatch, as_stored, map_batch, prepare_batch, write_batch
from gateway.ingest.edits import BatchEdit, WriteOutcome
from gateway.ingest.mapper import MappingPlan
from gateway.ingest.spool import SourceRecord
from gateway.runtime.extras import missing_extra
from gateway.runtime.service import open_backend
from gateway.writing import Attribution, WriteTarget
from schemas.errors import Code, Problem
from schemas.rdf_terms import to_oxigraph
from schemas.terms import DEFAULT_GRAPH, Fact, Quad

T = TypeVar("T")
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60
_AGAIN = "Run the command again: it goes on where it stopped."


@dataclass(frozen=True)
class Executor:
    config: Config
    destination: WriteTarget
    by: Attribution | None

    @property
    def concurrency(self) -> int:
        """The number of batches in progress at once. A remote store can write while we map."""
        return 2 if self.config.store.remote_url() and not self.by else 1

    async def map(self, plan: MappingPlan, records: Sequence[SourceRecord]) -> MappedBatch:
        return map_batch(plan, records)

    async def write(self, edit: BatchEdit) -> WriteOutcome:
        return await write_batch(self.destination, edit, self.by)


@dataclass(frozen=True)
class Cluster(Executor):
    client: Any
    threads: int

    @property
    def concurrency(self) -> int:
        return self.threads + 1

    async def map(self, plan: MappingPlan, records: Sequence[SourceRecord]) -> MappedBatch:
        return await self._done(map_batch, plan, records)

    async def write(self, edit: BatchEdit) -> WriteOutcome:
        if not self.config.store.remote_url():  # Only this machine has the embedded store.
            return await super().write(edit)
        store = Config(store=self.config.store)
        return await self._done(_write_remotely, store, self.destination.began, edit, self.by)

    async def _done(self, job: Callable[..., T], *arguments: object) -> T:
        future = self.client.submit(_Job(job, arguments), pure=False)
        try:
            while not future.done():
                await asyncio.sleep(0.02)
            result: T = future.result()
        except Problem:
            raise
        except Exception as error:
            cause = f"The cluster failed on a batch: {type(error).__name__}: {error}"
            raise Problem(Code.STORE_FAILURE, cause, _AGAIN) from None
        return result


@dataclass(frozen=True)
class _Job:
    """Hides a job's arguments from Dask, which would traverse them and rebuild their tuples."""

    function: Callable[..., Any]
    arguments: tuple[object, ...]

    def __call__(self) -> Any:
        return self.function(*self.arguments)


def _write_remotely(
    config: Config, began: float, edit: BatchEdit, by: Attribution | None
) -> WriteOutcome:
    """Write a batch from a worker, with the store credentials in that worker's environment."""

    async def write() -> WriteOutcome:
        async with open_backend(config, None) as backend:
            return await write_batch(WriteTarget(backend, began), edit, by)

    return asyncio.run(write())


@contextmanager
def connected(address: str) -> Iterator[tuple[Any, int]]:
    """Connect to a Dask scheduler. Yield the client and the number of its workers' threads."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "--scheduler needs Dask.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"No Dask scheduler answers at {address}: {error}"
        raise Problem(Code.BAD_CONFIG, cause, "It is written tcp://HOST:8786.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            cause = f"The scheduler at {address} has no workers."
            hint = f"Start one with: dask worker {address}"
            raise Problem(Code.BAD_CONFIG, cause, hint) from None
        _require_same_release(client)
        yield client, sum(client.nthreads().values())


def _require_same_release(client: Any) -> None:
    ours = version("gravgate")
    try:
        theirs = {client.run_on_scheduler(version, "gravgate")}
        theirs |= {*client.run(version, "gravgate").values()}
    except ImportError:
        theirs = {None}
    if theirs != {ours}:
        cause = f"The scheduler and every worker need gravgate {ours}, and not all have it."
        raise Problem(Code.BAD_CONFIG, cause, "Install it there, with the cluster extra.")


@dataclass(frozen=True)
class DryRun(Executor):
    """An executor that shows each change as a diff. The run must use a copy of the state."""

    show: Callable[[bytes], object]
    _removed: set[int] = field(default_factory=set)
    """The hashes of the quads that earlier batches would have removed."""
    _removed_facts: set[int] = field(default_factory=set)
    """The hashes of the same statements as triples."""

    @property
    def concurrency(self) -> int:
        return 1

    async def write(self, edit: BatchEdit) -> WriteOutcome:
        work, outcome = await prepare_batch(self.destination, edit, self.by, self._is_gone)
        wanted = as_stored(self.destination, edit.payload.opened())
        back = {quad for quad in wanted if hash(quad) in self._removed}
        gone = {quad for delta in work.deltas.values() for quad in delta.removed}
        gone = {quad for quad in gone if hash(quad) not in self._removed}
        new = back.union(*(delta.added for delta in work.deltas.values()))
        self._removed.difference_update(map(hash, back))
        self._removed.update(map(hash, gone))
        self._removed_facts.update(hash(quad.fact) for quad in gone)
        self._removed_facts.difference_update(hash(quad.fact) for quad in new)
        changes = [(quad.subject, 0, _line(quad)) for quad in gone]
        changes += [(quad.subject, 1, _line(quad)) for quad in new]
        self.show(b"".join((b"- ", b"+ ")[is_new] + line for _, is_new, line in sorted(changes)))
        return outcome

    def _is_gone(self, fact: Fact) -> bool:
        return hash(fact) in self._removed_facts


def _line(quad: Quad) -> bytes:
    graph = f" <{quad.graph}>" if quad.graph not in (None, DEFAULT_GRAPH) else ""
    return f"{to_oxigraph(quad.fact) or quad.fact}{graph} .\n".encode()
