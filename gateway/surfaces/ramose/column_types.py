"""What a cell is compared and sorted by, according to its column's type."""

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
_EMPTY = {
    "int": -math.inf,
    "float": -math.inf,
    "datetime": -math.inf,
    "duration": 2000 * _SECONDS[0],
}


def key(type_: str, text: str) -> Any:
    """Raises ValueError for a text that is not of the type."""
    if type_ not in _EMPTY:
        return text.lower()
    if not text:
        return _EMPTY[type_]
    match type_:
        case "datetime":
            return _moment(text)
        case "duration":
            return _length(text)
    number = int(text) if type_ == "int" else float(text)
    if number != number:
        raise ValueError("it is not a number")
    return number


def cell_key(type_: str, text: str) -> Any:
    """One odd cell does not spoil an answer: it counts as empty."""
    try:
        return key(type_, text)
    except ValueError:
        return key(type_, "")


def _moment(text: str) -> float:
    if partial := re.fullmatch(
        r"([0-9]{4})(-[0-9]{2})?(-[0-9]{2})?(Z|[+-][0-9]{2}:[0-9]{2})?", text
    ):
        year, month, day, zone = partial.groups("")
        text = f"{year}{month or '-01'}{day or '-01'}T00:00{zone}"
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _length(text: str) -> float:
    if not (match := _DURATION.fullmatch(text.upper())):
        raise ValueError("it is not a duration such as P1Y2M")
    sign, *parts = match.groups("")
    seconds = sum(float(part or 0) * unit for part, unit in zip(parts, _SECONDS, strict=True))
    return -seconds if sign else seconds
