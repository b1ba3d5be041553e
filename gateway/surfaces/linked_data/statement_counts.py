"""Counts the public statements for VoID, in the background and once after each write."""

import asyncio
import logging
from collections.abc import Hashable, Mapping
from contextvars import Context
from typing import NamedTuple

from gateway.engine.sparql import run_sparql
from gateway.runtime.service import Service
from gateway.runtime.threads import run_cpu
from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem
from schemas.terms import Literal, Term

log = logging.getLogger("gravgate")

WAIT_SECONDS = 2.0
"""How long after its start a count may keep requests waiting."""


class StatementCounts(NamedTuple):
    by_property: Mapping[str, int]
    subjects: int
    objects: int


class StatementCounter:
    def __init__(self) -> None:
        self._task: asyncio.Task[StatementCounts | None] | None = None
        self._version: Hashable = None
        self._wait_until = 0.0

    async def counts(self, service: Service, host: str) -> StatementCounts | None:
        """Give the counts if they are ready soon. Old ones could count what is now hidden."""
        if not service.engine.answers_sparql:
            return None
        now = asyncio.get_running_loop().time()
        version = service.load_id, service.engine.last_write(), host
        if self._task is None or (self._task.done() and version != self._version):
            self._version, self._wait_until = version, now + WAIT_SECONDS
            # In an empty context, since the count outlasts this request and serves all clients.
            self._task = asyncio.create_task(self._count(service, host), context=Context())
        if version != self._version:
            return None
        if not (task := self._task).done():
            await asyncio.wait([task], timeout=max(self._wait_until - now, 0))
        return task.result() if task.done() and not task.cancelled() else None

    async def stop(self) -> None:
        if task := self._task:
            task.cancel()
            await asyncio.wait([task])

    async def _count(self, service: Service, host: str) -> StatementCounts | None:
        session = service.session(ANONYMOUS, service.config.limits.dump_seconds)

        async def select(columns: str, modifiers: str = "") -> list[tuple[str, ...]]:
            query = await service.engine.parse_sparql(f"SELECT {columns} {{?s ?p ?o}} {modifiers}")
            results = await run_sparql(session, query, host)
            return await run_cpu(lambda: [row for rows in results.batches(_text) for row in rows])

        try:
            properties = await select("?p (COUNT(*) AS ?n)", "GROUP BY ?p")
            ((subjects,),) = await select("(COUNT(DISTINCT ?s) AS ?n)")
            ((objects,),) = await select("(COUNT(DISTINCT ?o) AS ?n)")
        except Problem as problem:
            log.warning("VoID has no counts of statements: %s", problem)
            if problem.code is not Code.LIMIT_EXCEEDED:  # The next try may succeed.
                self._version = None
            return None
        return StatementCounts({p: int(n) for p, n in properties}, int(subjects), int(objects))


def _text(term: Term | None) -> str:
    return term.text if isinstance(term, Literal) else str(term)
