"""A merged cell of a workbook counts for each of its rows."""

from io import BytesIO

import pytest
from openpyxl import Workbook

from gateway.ingest.tables import TableFile, merged_cells, open_table
from tests.support.ingests import trig


def save(path, rows, *ranges):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for each in ranges:
        book.active.merge_cells(each)
    book.save(path)
    return path


def read(path, wanted=("id", "status")):
    with open_table(TableFile(path), wanted) as table:
        return table, [(row.cells, row.fault) for row in table.rows()]


def test_a_merged_cell_fills_its_rows_but_makes_no_row_of_an_empty_one(tmp_path):
    rows = [["id", "status"], [1, "embargoed"], [2], [], [3], [4], [5, "#N/A"], [6]]
    _, found = read(save(tmp_path / "t.xlsx", rows, "B7:B8", "B2:B5"))
    fault = "its cell in the column status is the error #N/A"
    assert found == [
        *(([n, "embargoed"], "") for n in "123"),
        (["4", ""], ""),
        *(([n, "#N/A"], fault) for n in "56"),
    ]


@pytest.mark.parametrize(
    ("top", "ranges"),
    [
        ([["Letters"], [], ["id", "title", "status"]], ["A1:C2"]),
        ([["id", "title", "status"], []], ["A1:A2", "B1:B2", "C1:C2"]),
        ([["id", "About"], [None, "title", "status"]], ["A1:A2", "B1:C1"]),
    ],
)
def test_merged_titles_and_headers_give_no_rows(tmp_path, top, ranges):
    table, found = read(save(tmp_path / "t.xlsx", [*top, [1, "a", "open"]], *ranges))
    assert (table.columns, found) == (["id", "title", "status"], [(["1", "a", "open"], "")])


def test_a_cell_merged_across_columns_counts_for_the_first(tmp_path):
    rows = [["id", "title", "status"], [1, "a"], [2]]
    table, found = read(save(tmp_path / "t.xlsx", rows, "B2:C3"))
    assert [cells for cells, _ in found] == [["1", "a", ""], ["2", "a", ""]]
    assert "and not for status" in table.notes[0]


def test_ranges_are_found_once_across_chunks(monkeypatch):
    monkeypatch.setattr(merged_cells, "_CHUNK", 7)
    xml = b"<x:mergeCells><x:mergeCell ref='AA9:AB12'/><mergeCell ref=\"B2:B5\" /></x:mergeCells>"
    assert [*merged_cells.MergedRanges(BytesIO(xml))] == [(2, 5, 1, 1), (9, 12, 26, 27)]


@pytest.mark.parametrize("settings", ["", ", modified: changed"])
@pytest.mark.slow_variants
def test_rows_that_were_ingested_without_their_merged_cell_are_corrected(project, settings):
    rule = f"sources: {{access: t.xlsx{settings}}}, s: ex:$(id), po: [[ex:status, $(status)]]"
    project.mapping(f"mappings:\n  m: {{{rule}}}")
    rows = [["id", "changed", "status"], [1, "2020", "embargoed"], [2, "2020"]]
    for ranges in ([], ["C2:C3"]):
        save(project.folder / "t.xlsx", rows, *ranges)
        project.ingest()
    assert project.stored() == trig(':1 :status "embargoed" . :2 :status "embargoed" .')
