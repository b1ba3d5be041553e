"""Reads CSV, TSV and XLSX files as rows of text cells."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gateway.ingest.tables.delimited import open_delimited
from gateway.ingest.tables.table import SourceTable, TableFile, TableRow, folded
from schemas.errors import Code, Problem

__all__ = ["SourceTable", "TableFile", "TableRow", "folded", "is_table", "open_table"]

_WORKBOOKS = (".xlsx", ".xlsm")
# The last two are not supported, but are listed so that they get a helpful error.
_SUFFIXES = (".csv", ".tsv", ".tab", ".csv.gz", ".tsv.gz", *_WORKBOOKS, ".xls", ".ods")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_table(path: Path) -> bool:
    return path.name.lower().endswith(_SUFFIXES)


@contextmanager
def open_table(source: TableFile, wanted: Sequence[str] = ()) -> Iterator[SourceTable]:
    """Open a table. The `wanted` columns help to detect its sheet, delimiter and header."""
    path = source.path
    with _opened(path) as file:
        start = file.read(64)
        file.seek(0)
        if start.startswith(_OLD_OFFICE):
            cause = f"{path.name} is an old Excel workbook (.xls), or one with a password."
            raise Problem(Code.BAD_DATA, cause, "Save it as .xlsx or CSV, without a password.")
        if start.startswith(_ZIP) and (b"mimetype" in start or path.suffix.lower() == ".ods"):
            cause = f"{path.name} is an OpenDocument file, which is not supported."
            raise Problem(Code.BAD_DATA, cause, "Save it as .xlsx or CSV.")
        if start.startswith(_ZIP) or path.suffix.lower() in _WORKBOOKS:
            # openpyxl is slow to import.
            from gateway.ingest.tables.workbook import open_workbook

            with open_workbook(source, file, wanted) as table:
                yield table
        else:
            yield open_delimited(source, file, wanted)


def _opened(path: Path) -> BinaryIO:
    hint = "Name a CSV, TSV or XLSX file. A source's path is relative to the mapping."
    try:
        if path.is_file():
            return path.open("rb")
        what = "is a directory" if path.is_dir() else "is not a regular file"
        cause = f"{path} {what if path.exists() else 'does not exist'}."
    except OSError as error:
        cause = f"{path} cannot be read: {error.strerror}."
    raise Problem(Code.BAD_DATA, cause, hint)
