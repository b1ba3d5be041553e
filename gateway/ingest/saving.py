"""Saves one batch: logs its claims in the state, writes it to the store, and confirms it.

So whenever a run is killed, the state knows every statement that a row may have written.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from gateway.ingest.batches import MappedBatch
from gateway.ingest.digests import unpacked
from gateway.ingest.edits import BatchEdit, SubjectClaims, WriteOutcome, WritePolicy
from gateway.ingest.executors import Executor
from gateway.ingest.report import Report
from gateway.ingest.spool import SourceRecord
from gateway.state.claims import Claim, Claimants, Claims
from schemas.provenance.deltas import Delta
from schemas.terms import Iri

DUPLICATES = ""
"""The feed name of a mapping's table of duplicates, and the key of that feed's only record."""
_MOST_CLAIMANTS = 200
"""The most claims to read on a subject that loses nothing. Further ones count as a curator's."""


class WriteMode(Enum):
    REPLACE = auto()
    """The statements replace those that their records produced before."""
    ADD = auto()
    """The statements are added to those that their records produced before."""
    PRUNE = auto()


def log_intent(
    claims: Claims,
    feed: int,
    mapped: MappedBatch,
    mode: WriteMode,
    stated: Collection[Iri | None],
    policy: WritePolicy,
) -> BatchEdit:
    """Log a batch's claims and return its edit. A record with a rejected row loses nothing."""
    new = {
        (key, subject): Claim(key, subject, digests)
        for key, own in mapped.claims.items()
        for subject, digests in own.items()
    }
    obsolete, before = defaultdict[str, set[bytes]](set), defaultdict[str, list[bytes]](list)
    growing = mapped.claims if mode is WriteMode.ADD else mapped.faulty
    for key, subject, was_wanted, was_obsolete in claims.of(feed, mapped.claims):
        wanted = unpacked(new[key, subject].wanted) if (key, subject) in new else set()
        wanted |= unpacked(was_wanted) if key in growing else set()
        if unwanted := unpacked(was_wanted + was_obsolete) - wanted:
            obsolete[subject] |= unwanted
        before[subject].append(was_wanted)
        new[key, subject] = Claim(key, subject, b"".join(wanted), b"".join(unwanted))
    claims.replace(feed, mapped.claims, new.values())
    feeds = claims.feeds()
    duplicates = {number for (_, name), number in feeds.items() if name == DUPLICATES}
    owners = {number: owner for (owner, _), number in feeds.items()}
    given = defaultdict[str, set[bytes]](set)
    for _, subject, digests, _ in new.values():
        if policy.rules.hide_graphs or subject in obsolete:
            given[subject].add(digests)
    now = defaultdict[str, list[bytes]](list)
    for own in mapped.claims.values() if given else ():
        for subject in own.keys() & given.keys():
            now[subject].append(own[subject])
    by_subject: dict[str, SubjectClaims] = {}
    with claims.by_subject() as claimants:
        for subject, ours in given.items():
            others, unwanted, seen = set[bytes](), obsolete.get(subject, set()), 0
            for number, digests in claimants(subject):
                (ours if owners[number] == owners[feed] else others).add(digests)
                if unwanted:
                    unwanted -= unpacked(digests)
                elif (seen := seen + 1) > _MOST_CLAIMANTS:
                    break
            parts = before[subject], now[subject], ours, others
            by_subject[subject] = SubjectClaims(*map(b"".join, parts))
        prunes = mode is WriteMode.PRUNE
        abandoned = {s for s in obsolete if prunes and not is_claimed(claimants, s, duplicates)}
    losing = {subject: digests for subject, digests in obsolete.items() if digests}
    return BatchEdit(mapped.payload, losing, abandoned, by_subject, stated, policy)


def retain(
    claims: Claims, feed: int, keys: Collection[str], retained: Mapping[str, set[bytes]]
) -> set[str]:
    """Keep the claims on obsolete statements that had to stay, and return their records' keys."""
    left = [
        claim._replace(
            obsolete=b"".join(unpacked(claim.obsolete) & retained.get(claim.subject, set()))
        )
        for claim in (claims.of(feed, keys) if retained else ())
    ]
    if unfinished := {claim.key for claim in left if claim.obsolete}:
        claims.replace(feed, unfinished, (claim for claim in left if claim.key in unfinished))
    return unfinished


def is_claimed(claimants: Claimants, subject: str, except_by: Collection[int]) -> bool:
    return any(feed not in except_by for feed, _ in claimants(subject))


@dataclass
class BatchSaver:
    claims: Claims
    executor: Executor
    policy: WritePolicy
    report: Report
    follow: Callable[[Mapping[Iri, Delta]], Awaitable[None]]
    """Is called with the changes of each batch once it is written."""
    _writing: dict[asyncio.Event, BatchEdit] = field(default_factory=dict)

    async def save(
        self,
        feed: int,
        mapped: MappedBatch,
        mode: WriteMode,
        sound: Iterable[SourceRecord] = (),
        stated: Collection[Iri | None] = (),
    ) -> set[str]:
        """Save a batch. Return the keys of the records that keep a hiding statement.

        Those, and all that are not `sound`, get no fingerprint and are tried again next time.
        """
        subjects = {Iri(subject) for own in mapped.claims.values() for subject in own}
        edit = log_intent(self.claims, feed, mapped, mode, stated, self.policy)
        # An earlier batch may be about to remove a statement that this one brings back.
        earlier = [done for done, e in self._writing.items() if not subjects.isdisjoint(e.obsolete)]
        self._writing[is_written := asyncio.Event()] = edit
        for done in earlier:
            await done.wait()
        outcome = await self.executor.write(edit) if subjects or edit.obsolete else WriteOutcome()
        is_written.set()
        del self._writing[is_written]
        touched = dict.fromkeys((*subjects, *map(Iri, edit.obsolete)), Delta())
        await self.follow(touched | outcome.removals)
        self.report.visibility.add(outcome, edit.obsolete)
        unfinished = retain(self.claims, feed, mapped.claims, outcome.retained)
        fingerprints = dict.fromkeys(mapped.claims) | {r.key: r.fingerprint for r in sound}
        self.claims.confirm(feed, {k: f for k, f in fingerprints.items() if k not in unfinished})
        return unfinished
