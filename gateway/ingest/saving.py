"""Saves one batch: logs its claims in the state, writes it to the store, and confirms it."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

from gateway.ingest.batches import Mapped
from gateway.ingest.edits import Edit, Outcome, WritePolicy
from gateway.ingest.executors import Executor
from gateway.ingest.intents import Purpose, intend, retain
from gateway.ingest.report import Report
from gateway.ingest.spool import Record
from gateway.state.claims import Claims
from schemas.provenance.deltas import Delta
from schemas.terms import Iri


@dataclass
class BatchSaver:
    claims: Claims
    executor: Executor
    policy: WritePolicy
    report: Report
    follow: Callable[[Mapping[Iri, Delta]], Awaitable[None]]
    """Is called with the changes of each batch once it is written."""
    _removing: dict[asyncio.Event, Edit] = field(default_factory=dict)

    async def save(
        self,
        feed: int,
        mapped: Mapped,
        purpose: Purpose,
        sound: Iterable[Record] = (),
        stated: Collection[Iri | None] = (),
    ) -> set[str]:
        """Save a batch. Return the keys of the records that keep a hiding statement.

        Those, and all that are not `sound`, get no fingerprint and are tried again next time.
        """
        subjects = {Iri(subject) for own in mapped.claims.values() for subject in own}
        edit = intend(self.claims, feed, mapped, purpose, stated, self.policy)
        # An earlier batch may be about to remove a statement that this one brings back.
        earlier = [done for done, e in self._removing.items() if not subjects.isdisjoint(e.doomed)]
        self._removing[is_written := asyncio.Event()] = edit
        for done in earlier:
            await done.wait()
        outcome = await self.executor.write(edit) if subjects or edit.doomed else Outcome()
        is_written.set()
        del self._removing[is_written]
        touched = dict.fromkeys((*subjects, *map(Iri, edit.doomed)), Delta())
        await self.follow(touched | outcome.removals)
        self.report.visibility.add(outcome, edit.doomed)
        unfinished = retain(self.claims, feed, mapped.claims, outcome.retained)
        fingerprints = dict.fromkeys(mapped.claims) | {r.key: r.fingerprint for r in sound}
        self.claims.confirm(feed, {k: f for k, f in fingerprints.items() if k not in unfinished})
        return unfinished
