"""Reads Excel workbooks."""

import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice, repeat
from typing import Any, BinaryIO, NamedTuple
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from openpyxl import load_workbook

from gateway.ingest.tables.header import (
    SAMPLE_LINES,
    find_header,
    matches,
    no_header,
    skipped_lines,
)
from gateway.ingest.tables.merged_cells import FillDown, MergedRange, MergedRanges, overlaid
from gateway.ingest.tables.table import SourceTable, TableFile, TableRow, folded
from schemas.errors import Code, Problem, did_you_mean

# Real sheets compress to between a tenth and a thirtieth.
_HARMLESS_SIZE, _TIGHTEST_PACKING = 32 << 20, 100
_MOST_ROWS = 1 << 24
_FORMULA = re.compile(rb"[<:]f[\s>/]")
# openpyxl's types for read-only sheets and cells are private or incomplete.
_Sheet = Any
_Cells = Sequence[Any]

_LINE_BREAK = re.compile(r"(?:\r|_x000D_)\n?")
_ZEROS = re.compile("00+")
_FORMAT_TEXT = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')


class _Choice(NamedTuple):
    sheet: _Sheet
    merged: MergedRanges
    header: TableRow
    notes: list[str]


@contextmanager
def open_workbook(
    source: TableFile, file: BinaryIO, wanted: Sequence[str]
) -> Iterator[SourceTable]:
    name = source.path.name
    # Its warnings are about styles and extensions, which would be lost only on saving.
    warnings.filterwarnings("ignore", module=r"openpyxl\.")
    with _explained(name):
        has_formulas = _inspect(file, name)
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        # openpyxl gives either a formula or its value, and a missing value looks like a blank.
        formulas = load_workbook(file, read_only=True, keep_links=False) if has_formulas else None
    with closing(book):
        lengths = {sheet.title: sheet.max_row or 0 for sheet in book.worksheets}
        choice = _choose(source, book.worksheets, wanted)
        title = choice.sheet.title
        formula_sheet = formulas[title] if formulas else None
        yield _Worksheet(name, choice, formula_sheet, wanted, lengths[title])


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except Problem:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        cause = f"{name} is damaged, or is not an XLSX workbook: {error}."
        raise Problem(Code.BAD_DATA, cause, "Save it again as .xlsx or CSV.") from None


def _inspect(file: BinaryIO, name: str) -> bool:
    """Refuse a zip bomb, and return whether the workbook may contain formulas."""
    with ZipFile(file) as archive:
        parts = archive.infolist()
        # Other methods are unpacked without bound, whatever size a part claims to have.
        if any(part.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for part in parts):
            raise ValueError("it is compressed in a way that spreadsheet programs do not use")
        size = sum(part.file_size for part in parts)
        if size > max(_HARMLESS_SIZE, _TIGHTEST_PACKING * file.seek(0, 2)):
            cause = f"{name} would unpack to {size >> 20} MB, far more than a workbook of its size."
            raise Problem(Code.BAD_DATA, cause, "If it is a real table, save it as CSV.")
        for part in (part for part in parts if "sheet" in part.filename.lower()):
            with archive.open(part) as xml:
                chunk = b""
                while more := xml.read(1 << 20):
                    if _FORMULA.search(chunk := chunk[-2:] + more):
                        return True
    return False


def _choose(source: TableFile, sheets: list[_Sheet], wanted: Sequence[str]) -> _Choice:
    name = source.path.name
    if source.sheet is not None:
        sheets = [_named(source.sheet, sheets, name)]
    found = []
    for sheet in sorted(sheets, key=lambda sheet: sheet.sheet_state != "visible"):
        first = islice(_read(sheet, name), max(source.header or 0, 0) + SAMPLE_LINES)
        with _explained(name), sheet._get_source() as xml:
            merged = MergedRanges(xml)
        sample = [row for row, _ in first]
        if header := _header(sample, merged, wanted, source.header):
            notes = skipped_lines(name, source, sample, header)
            found.append(_Choice(sheet, merged, header, notes))
    if not found:
        raise no_header(name, source)
    sheet, _, header, notes = best = max(found, key=lambda choice: matches(choice.header, wanted))
    if sum(matches(other.header, wanted) == matches(header, wanted) for other in found) > 1:
        notes.append(f'Of {name}, only the sheet "{sheet.title}" was read; `sheet` picks another.')
    return best


def _header(
    sample: list[TableRow], merged: MergedRanges, wanted: Sequence[str], line: int | None
) -> TableRow | None:
    """Find the header. If it spans several rows, a name may be merged down from above."""
    fill_down = FillDown((each for each in merged if each.left == each.right), "")
    filled = [
        TableRow(row.line, overlaid(row.cells, fill_down.inherited(row.line, row.cells), ""))
        for row in sample
    ]
    plain, tall = find_header(sample, wanted, line), find_header(filled, wanted, line)
    return tall if tall and (not plain or matches(tall, wanted) > matches(plain, wanted)) else plain


def _named(title: str, sheets: list[_Sheet], name: str) -> _Sheet:
    exact = [sheet for sheet in sheets if sheet.title == title]
    if fitting := exact or [sheet for sheet in sheets if folded(sheet.title) == folded(title)]:
        return fitting[0]
    titles = [sheet.title for sheet in sheets]
    cause = f'{name} has no sheet "{title}". It has: {", ".join(titles)}.'
    hint = "Set `sheet` on the source in the mapping to one of them."
    raise Problem(Code.BAD_DATA, cause, did_you_mean(title, titles, hint))


def _read(sheet: _Sheet, name: str) -> Iterator[tuple[TableRow, _Cells]]:
    with _explained(name):
        sheet.reset_dimensions()  # Some programs store wrong ones.
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if line > _MOST_ROWS:
                raise ValueError("it has more rows than a sheet can")
            yield TableRow(line, [_cell_text(c.value, c.number_format or "") for c in cells]), cells


class _Worksheet(SourceTable):
    decimal = "."

    def __init__(
        self,
        name: str,
        choice: _Choice,
        formulas: _Sheet | None,
        wanted: Sequence[str],
        stated_length: int,
    ) -> None:
        super().__init__(name, choice.header, choice.notes)
        self._sheet, self._merged, self._formulas = choice.sheet, choice.merged, formulas
        self._wanted = sorted({at for column in wanted for at in self._places(column)})
        self._line, self._length = 0, stated_length
        self.has_merged_cells = any(m.bottom > m.top for m in self._merged_below_header())
        self._note_covered_columns()

    def progress(self) -> float:
        # Where the stored length is missing or wrong, the bar only creeps towards its end.
        length = self._length if self._length >= max(self._line, 1) else self._line + 50_000
        return self._line / length

    def rows(self) -> Iterator[TableRow]:
        raw_rows: Iterator[_Cells] = repeat(())
        if self._formulas is not None and self._wanted:
            raw_rows = (cells for _, cells in _read(self._formulas, self.name))
        fill_down = FillDown(self._merged_below_header(), ("", ""))
        for (row, cells), formulas in zip(_read(self._sheet, self.name), raw_rows, strict=False):
            self._line = row.line
            if row.line <= self.header.line:
                continue
            texts, faults, taken = row.cells, self._faults(cells, formulas), {}
            if self.has_merged_cells:
                own = [(text, faults.get(at, "")) for at, text in enumerate(texts)]
                taken = fill_down.inherited(row.line, own)
                # A row that has nothing but a merged cell from above is an empty row.
                texts = overlaid(texts, dict.fromkeys(taken, ""), "")
                faults = {at: fault for at, fault in faults.items() if at not in taken}
            if faults or not self._is_filler(texts):
                texts = overlaid(texts, {at: text for at, (text, _) in taken.items()}, "")
                all_faults = (*faults.values(), *(fault for _, fault in taken.values()))
                texts += [""] * (len(self.columns) - len(texts))
                yield TableRow(row.line, texts, next(filter(None, all_faults), ""))
        self._length = self._line

    def _merged_below_header(self) -> Iterator[MergedRange]:
        return (each for each in self._merged if each.top > self.header.line)

    def _note_covered_columns(self) -> None:
        """Add a note about the first merged cell that leaves a wanted column empty."""
        for top, _, left, right in self._merged_below_header():
            if covered := [at for at in self._wanted if left < at <= right]:
                self.notes.append(
                    f"{self.name}, line {top}: a cell is merged across columns. Such a cell counts"
                    f" only for its first column, and not for {self.columns[covered[0]]}."
                )
                return

    def _faults(self, cells: _Cells, formulas: _Cells) -> dict[int, str]:
        """Return what is wrong with the wanted cells, by column."""
        faults = {}
        for at in self._wanted:
            if at >= len(cells):
                break
            cell, column = cells[at], self.columns[at]
            # A formula that gave an empty text has the type "str".
            is_blank = cell.value is None and cell.data_type != "str"
            if cell.data_type == "e":
                faults[at] = f"its cell in the column {column} is the error {cell.value}"
            elif is_blank and formulas and formulas[at].data_type == "f":
                faults[at] = f"its formula in the column {column} has no saved value"
        return faults


def _cell_text(value: object, number_format: str) -> str:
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
