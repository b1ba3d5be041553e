"""Runs an operator's SELECT on the caller's graph, for a surface that needs the rows in memory."""

import time

from backends.protocol import QueryResults, timeout_error
from gateway.engine.session import QuerySession
from gateway.engine.sparql import find_rows
from gateway.runtime.threads import run_estimated
from rewriter.algebra.sparql import SparqlQuery
from rewriter.analysis.limits import exceeded
from schemas.checkpoints import checkpoint
from schemas.terms import Literal, Row, Term

_MICROSECONDS_PER_CELL = 2
_BYTES_PER_CELL, _BYTES_PER_CHARACTER = 200, 4
"""What a cell takes by the time that a surface has made a response of it."""


async def select_rows(session: QuerySession, query: SparqlQuery, host: str) -> list[Row]:
    """Give all rows. The deadline and the memory limit bound them, but not `limits.sparql_rows`."""
    megabytes, width = session.engine.limits.reader_megabytes, len(query.select.columns) or 1
    most = (megabytes << 20) // (width * _BYTES_PER_CELL)
    results = await find_rows(session, query, host, most)
    deadline = time.monotonic() + session.execution.seconds_left
    cost = results.size * width * _MICROSECONDS_PER_CELL
    return await run_estimated(cost, _decoded, results, megabytes, deadline)


def check_deadline(deadline: float) -> None:
    """End work on a thread once `time.monotonic` has passed the deadline."""
    checkpoint()
    if time.monotonic() > deadline:
        raise timeout_error()


def _decoded(results: QueryResults, megabytes: int, deadline: float) -> list[Row]:
    rows: list[Row] = []
    left = (megabytes << 20) - results.size * (len(results.columns) or 1) * _BYTES_PER_CELL
    for batch in results.batches(lambda term: term):
        left -= _BYTES_PER_CHARACTER * sum([_length(cell) for row in batch for cell in row])
        if left < 0:
            raise exceeded("The answer needs too many megabytes", "reader_megabytes", megabytes)
        check_deadline(deadline)
        rows += batch
    return rows


def _length(cell: Term | None) -> int:
    return len(cell.text if isinstance(cell, Literal) else cell or "")
