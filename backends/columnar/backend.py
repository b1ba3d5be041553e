"""The store as a `Backend`: queries run in this process, each within a budget."""

import asyncio
import logging
import sqlite3
import traceback
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from threading import Lock
from typing import TypeVar

from backends.columnar.budget import QUICK_SECONDS, Budget, Scheduler
from backends.columnar.compaction import Compactor
from backends.columnar.directory import StoreDirectory
from backends.columnar.execution import queries, query_forms
from backends.columnar.execution.evaluator import PatternEvaluator, ReadView
from backends.columnar.execution.masks import Masks
from backends.columnar.execution.profiling import ProfilingEvaluator
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.sealing.views import SealedViews
from backends.columnar.store import ColumnarStore
from backends.fair_semaphore import FairSemaphore
from backends.inline import run_inline
from backends.protocol import (
    Bucketing,
    Change,
    ExecutionContext,
    OperatorProfile,
    QueryResults,
    failed,
)
from backends.sparql.standard import StandardRenderer
from rewriter.algebra.sparql import SparqlPlan
from rewriter.algebra.store_queries import Construct, Select, StoreQuery, Table
from rewriter.optimizer.statistics import CostModel
from rewriter.passes.bind_constants import bind_constants
from rewriter.passes.drop_repeats import drop_repeats
from rewriter.passes.inline_visibility import inline_visibility
from rewriter.passes.order_joins import order_joins
from rewriter.passes.use_text_index import use_text_index
from schemas.checkpoints import AllowanceExceeded
from schemas.terms import Fact, Iri, Literal, Row, Term

T = TypeVar("T")
log = logging.getLogger("gravgate")

_QUICK_QUERIES = 2
"""How many run at once. They share the GIL, and 16 gave a third fewer answers under load."""
_INLINE_MICROSECONDS = 25_000


class ColumnarBackend:
    passes = ()
    # It looks `Visible` up in masks, and plans each query itself while it runs it.
    disabled_passes = (inline_visibility, bind_constants, drop_repeats, use_text_index, order_joins)
    cost_model = CostModel()
    supports_top_k = False
    joins_by_value = is_exclusively_owned = True

    def __init__(self, directory: StoreDirectory, max_queries: int, megabytes: int) -> None:
        """Open the store, and verify its checksums."""
        self._store, self._megabytes = ColumnarStore(directory), megabytes
        self.load_id = self._store.load_id
        self._slots, self._scheduler = FairSemaphore(max_queries), Scheduler()
        self._turns = FairSemaphore(_QUICK_QUERIES)
        self._threads = ThreadPoolExecutor(max_queries, "querying")
        self._compactor = Compactor(directory)
        self._lock = Lock()
        self._latest: ReadView | None = None
        self._sealed = SealedViews(self._scheduler)

    @property
    def is_outdated(self) -> bool:
        """Whether files were loaded since. It then serves the old data, and takes no writes."""
        return self._store.is_outdated

    def maintain(self) -> None:
        """Start a compaction if one is due, and let go of a segment that has been replaced."""
        snapshot = self._store.snapshot()
        with self._lock:
            if self._latest and self._latest.snapshot.folder != snapshot.folder:
                self._latest = None
        if not self._store.is_outdated:
            self._compactor.start_if_due(snapshot)

    async def select(self, query: Select, execution: ExecutionContext) -> list[Term]:
        return await self._evaluate(lambda e: queries.select(query, e), execution)

    async def construct(
        self, query: Construct, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Fact]:
        return await self._evaluate(lambda e: queries.construct(query, e), execution, given)

    async def table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Row]:
        return await self._evaluate(lambda e: queries.table(query, e), execution, given)

    async def sparse_table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[dict[int, Term]]:
        return await self._evaluate(lambda e: queries.sparse_table(query, e), execution, given)

    async def bucket_counts(
        self, query: Table, bucketing: Bucketing, execution: ExecutionContext
    ) -> dict[Term, int]:
        return await self._evaluate(lambda e: queries.bucket_counts(query, bucketing, e), execution)

    async def sparql(
        self, plan: SparqlPlan, most_rows: int, execution: ExecutionContext
    ) -> QueryResults:
        def answer(privileged: PatternEvaluator) -> QueryResults:
            view = self._sealed.open(plan, self._view(execution), privileged)
            with closing(PatternEvaluator(view, privileged.budget)) as evaluator:
                return query_forms.answer(plan.query, most_rows, evaluator)

        return await self._evaluate(answer, execution)

    async def profile(
        self, plan: SparqlPlan, most_rows: int, execution: ExecutionContext
    ) -> OperatorProfile:
        def answer(privileged: PatternEvaluator) -> OperatorProfile:
            view = self._sealed.open(plan, self._view(execution), privileged)
            with closing(ProfilingEvaluator(view, privileged.budget, plan.query)) as own:
                query_forms.answer(plan.query, most_rows, own)
                return own.profile

        return await self._evaluate(answer, execution)

    async def stream(
        self, query: Table, execution: ExecutionContext
    ) -> AsyncGenerator[list[Row], None]:
        budget = self._budget(execution)
        view = await self._run(lambda: self._view(execution), budget, execution)

        def evaluated() -> Iterator[list[Row]]:
            with closing(PatternEvaluator(view, budget)) as evaluator:
                yield from queries.stream(query, evaluator)

        batches = evaluated()
        while batch := await self._run(lambda: next(batches, None), budget, execution):
            yield batch

    async def write(self, change: Change, execution: ExecutionContext) -> bool:
        try:
            is_saved = await asyncio.to_thread(self._write, change, execution.seconds_left)
        except (OSError, ValueError, sqlite3.Error) as error:
            log.error("The embedded store could not save a change: %r", error)
            raise failed("The store could not save the change.") from None
        execution.memo.pop(self, None)  # The writer reads its own change.
        return is_saved

    def as_stored(self, literal: Literal) -> Literal:
        return literal._replace(language=literal.language.lower()) if literal.language else literal

    def show(self, query: StoreQuery) -> str:
        return StandardRenderer().query(query)

    async def close(self) -> None:
        self._threads.shutdown(wait=False)
        self._sealed.close()
        await asyncio.to_thread(self._compactor.stop)
        self._store.close()
        self._latest = None

    async def _evaluate(
        self,
        answer: Callable[[PatternEvaluator], T],
        execution: ExecutionContext,
        given: Sequence[Iri] = (),
    ) -> T:
        """Try a query on the event loop, and start it again on a thread if it is not brief."""

        def evaluated(budget: Budget) -> T:
            with closing(PatternEvaluator(self._view(execution), budget, given)) as evaluator:
                return answer(evaluator)

        def attempted() -> T:
            budget = Budget(execution.seconds_left, self._megabytes)
            with _translating_errors(budget), self._scheduler.running(budget):
                budget.check()
                return evaluated(budget)

        with suppress(AllowanceExceeded):
            return await run_inline(attempted, _INLINE_MICROSECONDS)
        budget = self._budget(execution)
        return await self._run(partial(evaluated, budget), budget, execution)

    def _budget(self, execution: ExecutionContext) -> Budget:
        return Budget(execution.seconds_left, self._megabytes, self._scheduler)

    async def _run(self, work: Callable[[], T], budget: Budget, execution: ExecutionContext) -> T:
        async with self._slots.slot(execution.deadline):
            with _translating_errors(budget):
                return await self._on_thread(work, budget, execution)

    async def _on_thread(
        self, work: Callable[[], T], budget: Budget, execution: ExecutionContext
    ) -> T:
        """Run work in its turn, which it gives up once it has proved not to be quick."""

        def scheduled() -> T:
            with self._scheduler.running(budget):
                budget.check()
                try:
                    return work()
                except Exception as error:
                    # The future and its error form a cycle, which would keep the query's arrays.
                    traceback.clear_frames(error.__traceback__)
                    raise

        async with self._turns.slot(execution.deadline):
            result = asyncio.get_running_loop().run_in_executor(self._threads, scheduled)
            try:
                await asyncio.wait([result], timeout=QUICK_SECONDS)
            except asyncio.CancelledError:
                result.cancel()
                raise
        return await result

    def _view(self, execution: ExecutionContext) -> ReadView:
        """Return the request's snapshot, which is the latest at the time of its first query."""
        view: ReadView | None = execution.memo.get(self)
        if view is None:
            with self._lock:
                snapshot, last = self._store.snapshot(), self._latest
                if last and last.snapshot.folder == snapshot.folder:
                    view = self._latest = ReadView(snapshot, last.masks, last.derived, {})
                else:
                    derived = DerivedColumns(len(snapshot.dictionary.blocks[0]))
                    view = self._latest = ReadView(snapshot, Masks(), derived, {})
            view = execution.memo.setdefault(self, view._replace(hits={}))
        return view

    def _write(self, change: Change, seconds: float) -> bool:
        is_saved = self._store.write(change, seconds)
        with suppress(Exception):  # The change is saved, whatever happens to the next read.
            self.maintain()
        return is_saved


@contextmanager
def _translating_errors(budget: Budget) -> Iterator[None]:
    try:
        yield
    except asyncio.CancelledError:
        budget.cancel()
        raise
    except MemoryError:
        raise budget.exhausted() from None
    except (OSError, sqlite3.Error) as error:
        log.error("The embedded store could not be read: %r", error)
        raise failed() from None
