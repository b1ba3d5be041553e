"""Converts the typed values of a workbook's cells to text."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from decimal import Decimal

_LINE_BREAK = re.compile(r"(?:\r|_x000D_)\n?")
_ZEROS = re.compile("00+")
_FORMAT_TEXT = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')


def cell_text(value: object, number_format: str) -> str:
    match value:
        case None:
            return ""
        case str():
            return unicodedata.normalize("NFC", _LINE_BREAK.sub("\n", value))
        case bool():
            return "true" if value else "false"
        case int() | float():
            return _number(value, number_format)
        case datetime():
            shows_hours = "h" in _FORMAT_TEXT.sub("", number_format).lower()
            is_day = value.time() == time() and not shows_hours
            return value.date().isoformat() if is_day else _short(value.isoformat())
        case date() | time():
            return _short(value.isoformat())
        case timedelta():
            minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
            return f"{'-' * (value < timedelta())}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _number(value: float, number_format: str) -> str:
    # Spreadsheets show 15 digits; what follows them is the noise of binary fractions.
    text = str(value) if isinstance(value, int) else format(Decimal(f"{value + 0.0:.15g}"), "f")
    if text.isdigit() and _ZEROS.fullmatch(number_format):
        return text.zfill(len(number_format))
    return text


def _short(clock: str) -> str:
    return clock.rstrip("0") if "." in clock else clock
