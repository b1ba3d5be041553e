import gzip
import unicodedata
from datetime import date, datetime, time
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import Workbook

from gateway.ingest.tables import TableFile, TableRow, open_table
from schemas.errors import Code, Problem

CLEAN = 'id,full name,note\n1,Zoë Müller,"a, b"\n2,José,"two\nlines"\n3, Ana ,\n'
COLUMNS = ["id", "full name", "note"]
CELLS = [["1", "Zoë Müller", "a, b"], ["2", "José", "two\nlines"], ["3", " Ana ", ""]]


def delimited_by(delimiter):
    return CLEAN.replace(",", delimiter).replace(f"a{delimiter} b", "a, b")


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=(), name="t.csv", **settings):
        path = tmp_path / name
        if isinstance(content, Workbook):
            content.save(path := path.with_suffix(".xlsx"))
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_table(TableFile(path, **settings), wanted) as table:
            rows = list(table.rows())
            assert list(table.rows()) == rows
            assert table.progress() == 1
            return table, rows

    return read


@pytest.fixture
def refusal(read):
    def refusal(*arguments, **settings):
        with pytest.raises(Problem) as caught:
            read(*arguments, **settings)
        assert caught.value.code is Code.BAD_DATA
        return f"{caught.value.cause} {caught.value.hint}"

    return refusal


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")},
    **{name: delimited_by(c) for name, c in {"semicolon": ";", "tab": "\t", "pipe": "|"}.items()},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "sep": "sep=;\n" + delimited_by(";"),
    "title": "People, as of May\n\n" + CLEAN,
    "padded title": "People;;\n;;\n" + delimited_by(";"),
    "empty rows": CLEAN.replace("\n2", "\n\n,,\n  \n2") + "\n,,,,\n",
    "header again": CLEAN.replace("\n2", "\n\ufeffid,full name,note\n2"),
    "ctrl-z": CLEAN + "\x1a",
    "no last break": CLEAN[:-1],
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "empty columns": CLEAN.replace("\n", ",,\n").replace("two,,", "two"),
}


@pytest.mark.parametrize("wanted", [(), ("ID", "full_name")])
@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_cells(read, form, wanted):
    table, rows = read(SAVED[form], wanted)
    assert table.columns == COLUMNS
    assert [(row.cells[:3], row.fault) for row in rows] == [(cells, "") for cells in CELLS]


def test_rows_know_their_physical_line(read):
    table, rows = read("Title\n\n" + CLEAN)
    assert [row.line for row in rows] == [4, 5, 7]
    assert table.notes == ["t.csv has its header on line 3; what is above it was skipped."]


def test_the_delimiter_is_not_taken_from_the_values(read):
    assert read("a;b\n1,5;2,5\n3,5;4,5\n")[1][0].cells == ["1,5", "2,5"]
    table, rows = read("name\nSmith, Jo\nname\n", ["name"])
    assert (table.columns, [row.cells for row in rows]) == (["name"], [["Smith, Jo"], ["name"]])


def test_spaces_after_delimiters_go_only_if_the_header_has_them(read):
    assert read('a, b\n1, "x, y"\n')[1] == [TableRow(2, ["1", "x, y"])]
    assert read("a,b\n1, x\n")[1] == [TableRow(2, ["1", " x"])]


def test_settings_overrule_what_would_be_found(read, refusal):
    table, rows = read("x,y\na:b\n1:2\n", delimiter=":", header=2)
    assert (table.columns, rows, table.notes) == (["a", "b"], [TableRow(3, ["1", "2"])], [])
    assert "no header on line 9" in refusal(CLEAN, header=9)
    assert "`delimiter`" in refusal(CLEAN, delimiter="::")
    assert "`encoding`" in refusal(CLEAN, encoding="hex")


def test_columns_are_found_loosely_but_never_guessed(read):
    table, _ = read(",Full\xa0 Name ,id,ID\n0,a,b,c\n")
    assert [table.place(name) for name in ("full_name", "id", "ID")] == [1, 2, 3]
    with pytest.raises(Problem, match="more than one column"):
        table.place("Id")
    with pytest.raises(Problem) as caught:
        table.place("ful name")
    assert caught.value.hint.startswith("Did you mean Full")


def test_damaged_rows_have_a_fault(read):
    _, rows = read('a,b,c\n1,2,3,4\n1,2,3,\n1,\0,3\n1,"x "y" z",3\n1,2,3\n1,2', "abc")
    assert [row.fault for row in rows] == [
        "it has 4 cells, and the header has 3",
        "",
        "it has a NUL character",
        "it has a quote inside a quoted cell that is not doubled",
        "",
        "it has 2 cells, and the header has 3",
    ]
    assert rows[-1].cells == ["1", "2", ""]


def test_a_stray_delimiter_does_not_hide_behind_an_empty_last_cell(read):
    _, rows = read("id,name,note\n1,Ann,\n2,Smith, Jo,\n3,Bo,x\n")
    assert [bool(row.fault) for row in rows] == [False, True, False]


def test_habitually_short_rows_are_padded_unless_cut_off(read):
    table, rows = read("a,b,c\n1,2\n1\n1,2,3\n1,2\n1,2", "abc")
    assert [bool(row.fault) for row in rows] == [False] * 4 + [True]
    assert table.notes


@pytest.mark.parametrize("rest", ["3,y,z\n", '3,"y",z\n', '3,12",z\n', '3,y,12"\n', ""])
def test_an_unclosed_quote_stops_the_reading(refusal, rest):
    assert "t.csv, line 3: a quote is not closed" in refusal(f'a,b,c\n1,x,z\n2,"x,z\n{rest}')


def test_literal_quotes_survive_in_tsv_across_blocks(read):
    values = ['"Weird Al" Yankovic', '"open', "x" * 70_000, '12"', '"a" and "b"', "plain"] * 3
    _, rows = read("a\tb\n" + "".join(f"{value}\tz\n" for value in values), name="t.tsv")
    assert rows == [TableRow(line, [value, "z"]) for line, value in enumerate(values, 2)]


def test_a_very_long_cell(read):
    long = "word, é\n" * 100_000 + "x" * 2_000_000
    assert read(f'a,b\n1,"{long}"\n2,y\n')[1] == [
        TableRow(2, ["1", long]),
        TableRow(100_003, ["2", "y"]),
    ]


def test_a_late_western_byte_decides_for_the_whole_file(read):
    text = "“Größe” – São João’s café, 5 €, 20 m², l’œuvre, Ærø, año, più"
    table, rows = read(("a;b\n" + f"1;{'x' * 999}\n" * 1200 + f"2;{text}\n").encode("cp1252"))
    assert rows[-1].cells == ["2", text]
    assert table.notes == ["t.csv is not UTF-8, and was read as windows-1252."]


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *[(word, "windows-1250") for word in ("Dvořák", "Łódź", "Erdős", "Gdańsk", "Kučera")],
        *[(word, "macintosh") for word in ("café", "Müller", "García", "crème")],
        *[(word, "cp850") for word in ("café", "Köln", "Müller")],
        ("Москва", "windows-1251"),
        ("Αθήνα", "windows-1253"),
        ("Işık", "windows-1254"),
    ],
)
def test_other_code_pages_need_the_setting(read, refusal, word, encoding):
    data = f"a,b\n1,x\n2,{word}\n".encode(encoding)
    message = refusal(data)
    assert all(part in message for part in ("line 3", f'"{word}"', encoding, "`encoding"))
    assert read(data, encoding=encoding)[1][1].cells == ["2", word]


def test_stray_bytes_in_utf8_are_named(refusal):
    message = refusal("a,b\n1,Zoë\n".encode() + b"2,caf\xe9\n")
    assert 'line 3: there are bytes that are not UTF-8 in "caf\\xe9"' in message


def test_files_that_are_no_tables(refusal, tmp_path):
    assert "is empty" in refusal("")
    assert "cut off" in refusal(gzip.compress(CLEAN.encode())[:-9])
    assert "old Excel" in refusal(b"\xd0\xcf\x11\xe0 and so on", name="t.xls")
    assert "OpenDocument" in refusal(b"PK\x03\x04", name="t.ods")
    assert "damaged" in refusal(b"PK\x03\x04 and so on", name="t.xlsx")
    with pytest.raises(Problem, match="is a directory"), open_table(TableFile(tmp_path)):
        pass


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_workbook_values_become_plain_text(read):
    texts = {
        3.0: "3",
        0.1 + 0.2: "0.3",
        1e-7: "0.0000001",
        1e21: "1" + "0" * 21,
        True: "true",
        date(2020, 4, 3): "2020-04-03",
        datetime(2020, 4, 3): "2020-04-03T00:00:00",
        time(10, 15): "10:15:00",
        501: "00501",
    }
    book = workbook(data=[["a", "b"], *([value] for value in texts)])
    book["data"].cell(len(texts) + 1, 1).number_format = "00000"
    table, rows = read(book, ["a"])
    assert [row.cells for row in rows] == [[text, ""] for text in texts.values()]
    assert table.decimal == "."


def test_the_sheet_is_found_by_its_columns(read, refusal):
    book = workbook(empty=[], about=[["Read me"]], data=[["Title"], [], ["a", "b"], [], [1, 2]])
    assert read(book, ["a"])[1] == [TableRow(5, ["1", "2"])]
    assert read(book)[0].columns == ["Read me"]
    assert read(book, sheet="Data")[0].columns == ["a", "b"]
    assert "Did you mean data?" in refusal(book, sheet="date")


def test_errors_and_bare_formulas_matter_only_in_wanted_columns(read):
    book = workbook(data=[["a", "b"], [1, "#N/A"], [2, "=A3*2"], [3]])
    assert [row.fault for row in read(book, ["a"])[1]] == ["", "", ""]
    assert [row.fault for row in read(book, ["b"])[1]] == [
        "its cell in the column b is the error #N/A",
        "its formula in the column b has no saved value",
        "",
    ]


def test_a_zip_bomb_is_refused(refusal, tmp_path):
    with ZipFile(tmp_path / "bomb", "w", ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(33 << 20))
    assert "would unpack to 33 MB" in refusal((tmp_path / "bomb").read_bytes(), name="t.xlsx")
