"""Tells an empty or truncated table from one whose rows were removed on purpose.

A missing final line end proves nothing alone, since many programs write none. It counts together
with a damaged or shortened last row, or with records that vanish where the cut would be.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from gateway.ingest.batches import TIMEOUT_SECONDS, map_batch
from gateway.ingest.digests import digest, unpacked, value_part
from gateway.ingest.duplicates import GroupMember
from gateway.ingest.reading import TableEnd
from gateway.ingest.rules import Feed, columns_in, fixed_iri
from gateway.ingest.survey import SurveyedTable
from gateway.state.claims import Claims
from gateway.writing import WriteTarget
from schemas.terms import Iri, Literal, Quad

NO_ROWS = "has no rows with data"
_DIGITS = re.compile("([0-9]+)")
_MANY = 0.1
"""If a table loses more than this share of its records, truncation is likelier than an edit."""


def broken_last_row(ending: TableEnd) -> str | None:
    """Describe a last row that stops before its last cell, with no line end."""
    if ending.lacks_line_end and ending.last and ending.last.fault:
        return _cut(ending, f"where the file ends in mid-row: {ending.last.fault}")
    return None


def why_incomplete(table: SurveyedTable) -> str | None:
    """Say why the records that a table lacks are likely to be missing by accident."""
    ending, spool = table.spool.ending, table.spool
    if broken := broken_last_row(ending):
        return broken
    if not (ending.has_data and ending.last):
        return NO_ROWS
    if not (ending.lacks_line_end or ending.last.fault):
        return None
    last = spool.last_key()
    direction = _direction(spool.keys())
    after = sum(_follows(key, last, direction) for key in spool.vanished_keys())
    record = spool.pending_record(last)
    is_rejected = bool(ending.last.fault or (record and map_batch(table.plan, [record]).rejects))
    # An unchanged record shows that its last cell is whole, if the fingerprint covers that cell.
    is_whole = not record and ending.last_column and not table.plan.feed.source.modified
    if not ending.lacks_line_end:
        is_short = ending.last.fault and not ending.last.cells[-1]
        is_cut = is_short and after and (direction or _are_many(after, table.known))
    elif is_whole:
        is_cut = direction and _are_many(after, table.known)
    elif record and not record.is_known and any(k.startswith(last) for k in spool.vanished_keys()):
        is_cut = True
    else:
        is_cut = after and (direction or is_rejected or _are_many(after, table.known))
        is_cut = is_cut or 2 * table.vanished > table.known
    sign = "has no line end" if ending.lacks_line_end else "is too short"
    return _cut(ending, f"which {sign}, while the rows after it are gone") if is_cut else None


async def shortened_last_cell(
    table: SurveyedTable, claims: Claims, destination: WriteTarget
) -> str | None:
    """Describe a last cell that holds only the start of what it gave before, as in `embar`."""
    ending, feed = table.spool.ending, table.plan.feed
    if not (ending.lacks_line_end and ending.last_column and table.number):
        return None
    record = table.spool.pending_record(table.spool.last_key())
    if not record or not record.is_known or (new := map_batch(table.plan, [record])).rejects:
        return None
    before = {
        (claim.subject, value_part(each))
        for claim in claims.of(table.number, [record.key])
        for each in unpacked(claim.wanted)
    }
    now = {(quad.subject, value_part(digest(quad))): quad for quad in new.payload.opened()}
    stored = await destination.lookups(TIMEOUT_SECONDS).own_quads({Iri(each) for each, _ in before})
    gone = before - now.keys()
    lost = [q for own in stored.values() for q in own if (q.subject, value_part(digest(q))) in gone]
    lost = _from_column(lost, feed, ending.last_column)
    fresh = (quad for key, quad in now.items() if key not in before)
    added = _from_column(fresh, feed, ending.last_column)
    if lost and all(any(_is_start_of(quad, old) for old in lost) for quad in added):
        return _cut(ending, f"which has no line end and only the start of its {ending.last_column}")
    return None


def why_duplicates_incomplete(
    ending: TableEnd,
    named: Sequence[GroupMember],
    linked: Collection[str],
    missing: Collection[Iri],
) -> str | None:
    """Say why a table of duplicates is likely to lack some of the `linked` records by accident."""
    if not (lost := {*linked} - {member.record for member in named}):
        return None
    if broken := broken_last_row(ending):
        return broken
    if not ending.has_data or not ending.last:
        return NO_ROWS
    last = [member.record for member in named if member.line == ending.last.line]
    is_damaged = not last or last[-1] in missing or any(old.startswith(last[-1]) for old in lost)
    if ending.lacks_line_end and (is_damaged or len(lost) > max(2, _MANY * len(linked))):
        return _cut(ending, "which has no line end, while the rows after it are gone")
    return None


def _cut(ending: TableEnd, sign: str) -> str:
    return f"looks cut off at line {ending.last.line if ending.last else 1}, {sign}"


def _are_many(count: int, known: int) -> bool:
    return count > max(1, _MANY * known)


def _natural(key: str) -> list[str | tuple[int, str]]:
    """Return a sort key by which `a2` comes before `a10`."""
    parts = enumerate(_DIGITS.split(key.casefold()))
    return [(len(part), part) if place % 2 else part for place, part in parts]


def _direction(keys: Iterable[str]) -> int:
    """Return 1 if the keys ascend, -1 if they descend, and 0 if they are in no order."""
    direction = 0
    for one, other in pairwise(map(_natural, keys)):
        step = (one < other) - (one > other)
        if step * direction < 0:
            return 0
        direction = direction or step
    return direction or 1


def _follows(key: str, last: str, direction: int) -> bool:
    """Whether a record may have stood after the last row."""
    return not direction or (_natural(key) > _natural(last)) == (direction > 0)


def _from_column(quads: Iterable[Quad], feed: Feed, column: str) -> list[Quad]:
    """Keep the statements that a column may have a part in, judging by their properties."""
    properties = {
        fixed_iri(statement.predicate)
        for rule in feed.rules
        for statement in rule.statements
        if column in columns_in(statement, *rule.conditions)
    }
    return [quad for quad in quads if quad.predicate in properties or None in properties]


def _is_start_of(new: Quad, old: Quad) -> bool:
    texts = (
        (term.text if isinstance(term, Literal) else str(term or "") for term in quad)
        for quad in (new, old)
    )
    return all(whole.startswith(start) for start, whole in zip(*texts, strict=True))
