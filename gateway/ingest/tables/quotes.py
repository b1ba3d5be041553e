"""Handles lines whose quotes do not follow the rules of CSV."""

import re
from functools import cache


@cache
def _cell(delimiter: str, spaced: bool) -> re.Pattern[str]:
    end, gap = re.escape(delimiter), " *+" if spaced else ""
    return re.compile(rf'{end}{gap}(?:"((?:[^"]++|"")*+)" *(?={end}|\Z)|([^{end}]*))')


def split_leniently(line: str, delimiter: str, spaced: bool) -> tuple[list[str], str]:
    """Return a line's cells and any fault. Quotes that do not enclose a whole cell are text."""
    cells, fault = [], ""
    for quoted, bare in _cell(delimiter, spaced).findall(delimiter + line.removesuffix("\n")):
        cells.append(bare or quoted.replace('""', '"'))
        is_unclear = bare.startswith('"') and (bare.endswith('"') or bare.count('"') % 2)
        if is_unclear and delimiter != "\t":
            fault = "it has a quote inside a quoted cell that is not doubled"
    return cells, fault


def swallows_rows(lines: list[str], cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a multi-line record is really several rows between two stray quotes."""
    if len(cells) != width:
        return width > 1 and any(line.count(delimiter) >= width - 1 for line in lines[1:])
    if width == 1 or width + len(lines) < 5:
        return False
    if any(line.count(delimiter) != width - 1 for line in lines if line != "\n"):
        return False
    # In prose a space follows each comma or semicolon.
    tight = re.compile(re.escape(delimiter) + r"\S")
    return any("\n" in cell and tight.search(cell) for cell in cells)
