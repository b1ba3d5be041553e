"""Points in time, to the nanosecond: stored time stamps are finer than `datetime`."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

_EXTENDED = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_COMPACT = re.compile(r"(\d{8}T\d{6})(\d{1,9})?(Z)", re.ASCII)


class Instant(NamedTuple):
    second: datetime
    nanoseconds: int

    def __str__(self) -> str:
        """Format as an xsd:dateTimeStamp in UTC, with 0, 3, 6 or 9 fraction digits."""
        return _extended_form(self.second.isoformat()[:19], f"{self.nanoseconds:09}")

    @property
    def compact(self) -> str:
        """The timestamp without punctuation or trailing zeros, as in an ARK URL."""
        return compact_form(str(self))


def _extended_form(clock: str, fraction: str) -> str:
    if not (digits := fraction[:9].rstrip("0")):
        return f"{clock}Z"
    return f"{clock}.{digits}{'0' * (-len(digits) % 3)}Z"


def compact_form(stamp: str) -> str:
    """Shorten a normalised time stamp as `Instant.compact` does."""
    return f"{stamp[:19].replace('-', '').replace(':', '')}{stamp[20:-1].rstrip('0')}Z"


@lru_cache(maxsize=1024)
def normalised_stamp(text: str | None) -> str | None:
    """Rewrite a time stamp as its `Instant` prints it. One in UTC needs only to be checked."""
    if text and text[-1] == "Z" and (match := _EXTENDED.fullmatch(text)):
        clock, fraction, _ = match.groups("")
        try:
            datetime.fromisoformat(clock)
        except ValueError:
            return None
        if clock[11:13] != "24":  # Newer Pythons read this as the next day.
            return _extended_form(clock, fraction)
    instant = parse_instant(text)
    return str(instant) if instant else None


@lru_cache(maxsize=1024)
def parse_instant(text: str | None) -> Instant | None:
    """Parse an xsd:dateTime or a compact ARK timestamp. A time without a zone is taken as UTC."""
    match = _EXTENDED.fullmatch(text or "") or _COMPACT.fullmatch(text or "")
    if not match:
        return None
    clock, fraction, zone = match.groups("")
    try:
        second = datetime.fromisoformat(clock + (zone or "Z")).astimezone(UTC)
    except (ValueError, OverflowError):
        return None
    return Instant(second, int(fraction[:9].ljust(9, "0")))
