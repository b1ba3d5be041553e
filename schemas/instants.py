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
        fraction = re.sub(r"(000)+$", "", f"{self.nanoseconds:09}")
        return f"{self._clock}{'.' if fraction else ''}{fraction}Z"

    @property
    def compact(self) -> str:
        """The timestamp without punctuation or trailing zeros, as in an ARK URL."""
        fraction = f"{self.nanoseconds:09}".rstrip("0")
        return f"{self._clock.replace('-', '').replace(':', '')}{fraction}Z"

    @property
    def _clock(self) -> str:
        return self.second.isoformat()[:19]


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
