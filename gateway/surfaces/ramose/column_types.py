"""Converts cells to keys for comparing and sorting, according to their column's type."""

import math
import re
from datetime import UTC, datetime
from typing import Any

_DURATION = re.compile(
    r"(-?)P(?:([\d.]+)Y)?(?:([\d.]+)M)?(?:([\d.]+)W)?(?:([\d.]+)D)?"
    r"(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?"
)
_DAY = 86400
_SECONDS = (365.25 * _DAY, 365.25 * _DAY / 12, 7 * _DAY, _DAY, 3600, 60, 1)
_EMPTY = dict.fromkeys(("int", "float", "datetime"), -math.inf) | {"duration": 2000 * _SECONDS[0]}
_PARTIAL_DATE = re.compile(r"([0-9]{4})(-[0-9]{2})?(-[0-9]{2})?(Z|[+-][0-9]{2}:[0-9]{2})?")


def key(type_: str, text: str) -> Any:
    """Convert a text to its key, or raise ValueError if it is not of the type."""
    if type_ not in _EMPTY:
        return text.lower()
    if not text:
        return _EMPTY[type_]
    match type_:
        case "datetime":
            return _timestamp(text)
        case "duration":
            return _duration_seconds(text)
    number = int(text) if type_ == "int" else float(text)
    if number != number:
        raise ValueError("it is not a number")
    return number


def cell_key(type_: str, text: str) -> Any:
    """Convert a cell to its key. A malformed cell counts as empty and does not fail the request."""
    try:
        return key(type_, text)
    except ValueError:
        return key(type_, "")


def _timestamp(text: str) -> float:
    if partial := _PARTIAL_DATE.fullmatch(text):
        year, month, day, zone = partial.groups("")
        text = f"{year}{month or '-01'}{day or '-01'}T00:00{zone}"
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _duration_seconds(text: str) -> float:
    if not (match := _DURATION.fullmatch(text.upper())):
        raise ValueError("it is not a duration such as P1Y2M")
    sign, *parts = match.groups("")
    seconds = sum(float(part or 0) * unit for part, unit in zip(parts, _SECONDS, strict=True))
    return -seconds if sign else seconds
