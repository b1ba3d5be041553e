"""Computes what a batch must remove, and logs its claims in the state before the store changes.

So whenever a run is killed, the state knows every statement that a row may have written.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from enum import Enum, auto

from gateway.ingest.batches import Mapped
from gateway.ingest.edits import Edit, SubjectClaims, WritePolicy
from gateway.ingest.marks import unpacked
from gateway.state.claims import Claim, Claimants, Claims
from schemas.terms import Iri

DUPLICATES = ""
"""The feed name of a mapping's table of duplicates, and the key of that feed's only record."""
_MOST_CLAIMANTS = 200
"""The most claims to read on a subject that loses nothing. Further ones count as a curator's."""


class Purpose(Enum):
    REPLACE = auto()
    """The statements replace those that their records produced before."""
    ADD = auto()
    """The statements are added to those that their records produced before."""
    PRUNE = auto()


def intend(
    claims: Claims,
    feed: int,
    mapped: Mapped,
    purpose: Purpose,
    stated: Collection[Iri | None],
    policy: WritePolicy,
) -> Edit:
    """Log a batch's claims and return its edit. A record with a rejected row loses nothing."""
    new = {
        (key, subject): Claim(key, subject, marks)
        for key, own in mapped.claims.items()
        for subject, marks in own.items()
    }
    doomed, before = defaultdict[str, set[bytes]](set), defaultdict[str, list[bytes]](list)
    growing = mapped.claims if purpose is Purpose.ADD else mapped.faulty
    for key, subject, was_wanted, was_doomed in claims.of(feed, mapped.claims):
        wanted = unpacked(new[key, subject].wanted) if (key, subject) in new else set()
        wanted |= unpacked(was_wanted) if key in growing else set()
        if unwanted := unpacked(was_wanted + was_doomed) - wanted:
            doomed[subject] |= unwanted
        before[subject].append(was_wanted)
        new[key, subject] = Claim(key, subject, b"".join(wanted), b"".join(unwanted))
    claims.stake(feed, mapped.claims, new.values())
    feeds = claims.feeds()
    duplicates = {number for (_, name), number in feeds.items() if name == DUPLICATES}
    owners = {number: owner for (owner, _), number in feeds.items()}
    given = defaultdict[str, set[bytes]](set)
    for _, subject, marks, _ in new.values():
        if policy.restrictions.rules.hide_graphs or subject in doomed:
            given[subject].add(marks)
    by_subject: dict[str, SubjectClaims] = {}
    with claims.by_subject() as claimants:
        for subject, ours in given.items():
            others, unwanted, seen = set[bytes](), doomed.get(subject, set()), 0
            for number, marks in claimants.of(subject):
                (ours if owners[number] == owners[feed] else others).add(marks)
                if unwanted:
                    unwanted -= unpacked(marks)
                elif (seen := seen + 1) > _MOST_CLAIMANTS:
                    break
            by_subject[subject] = SubjectClaims(*map(b"".join, (before[subject], ours, others)))
        prunes = purpose is Purpose.PRUNE
        abandoned = {s for s in doomed if prunes and not is_claimed(claimants, s, duplicates)}
    losing = {subject: marks for subject, marks in doomed.items() if marks}
    return Edit(mapped.parcel, losing, abandoned, by_subject, stated, policy)


def retain(
    claims: Claims, feed: int, keys: Collection[str], retained: Mapping[str, set[bytes]]
) -> set[str]:
    """Keep the claims on obsolete statements that had to stay, and return their records' keys."""
    left = [
        claim._replace(doomed=b"".join(unpacked(claim.doomed) & retained.get(claim.subject, set())))
        for claim in (claims.of(feed, keys) if retained else ())
    ]
    if unfinished := {claim.key for claim in left if claim.doomed}:
        claims.stake(feed, unfinished, (claim for claim in left if claim.key in unfinished))
    return unfinished


def is_claimed(claimants: Claimants, subject: str, except_by: Collection[int]) -> bool:
    return any(feed not in except_by for feed, _ in claimants.of(subject))
