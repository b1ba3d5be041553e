"""Converts times of day to xsd:time."""

import re

from gateway.ingest.spellings.conventions import refusal

ZONE = r"(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))"
CLOCK = r"(?:(?:[01][0-9]|2[0-3])(?::[0-5][0-9]){2}(?:\.[0-9]+)?|24:00:00(?:\.0+)?)"
_VALID = re.compile(f"{CLOCK}{ZONE}?")
_SPELLED = re.compile(
    r"(?P<hour>[0-9]{1,2})"
    r"(?:[:h](?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr)?\s*(?P<utc>z|utc|gmt)?"
    r"(?:(?P<offset>[+-][0-9]{2})(?::?(?P<offset_minutes>[0-9]{2}))?)?",
    re.IGNORECASE,
)


def clock(text: str) -> str | None:
    if _VALID.fullmatch(text):
        return text
    found = _SPELLED.fullmatch(text) if len(text) < 60 else None
    if not found or not (found["minute"] or found["half"]):
        return None
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found["half"] in "pP")
    spelled = f"{hour:02}:{found['minute'] or '00'}:{found['second'] or '00'}"
    if found["fraction"]:
        spelled += f".{found['fraction']}"
    if found["offset"]:
        spelled += f"{found['offset']}:{found['offset_minutes'] or '00'}"
    elif found["utc"]:
        spelled += "Z"
    return spelled if _VALID.fullmatch(spelled) else None


def time_of_day(text: str) -> str:
    if spelled := clock(text):
        return spelled
    raise refusal(text, "is not a time of day such as 10:45:00")
