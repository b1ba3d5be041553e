"""An empty or truncated table loses no records, and no input is written over."""

import gzip
import os
import pty
import subprocess

import pytest
from openpyxl import Workbook

from schemas.errors import Problem
from tests.support.ingests import command, trig
from tests.support.servers import GRAVGATE

MAPPING = """
    sources:
      t: {access: t.csv, missing: [n/a]}
    mappings:
      m: {sources: t, s: ex:$(id), po: [[a, ex:Book], [dct:title, $(title)], [ex:note, $(note)]]}
    """
HEADER = "id,title,note\n"
ROWS = [f'{n},"Title, {n}",noté {n}\n' for n in range(1, 11)]
WHOLE = HEADER + "".join(ROWS)


def save(project, content, name="t.csv"):
    (project.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def filled(project, mapping=MAPPING, content=WHOLE):
    project.mapping(mapping)
    save(project, content)
    project.ingest()
    return project.stored()


def test_a_table_without_data_is_pruned_only_by_force(project):
    whole = filled(project)
    for rows in ("", "\n\n", ",,\n  , ,\n", "n/a,n/a,n/a\n", HEADER, "0 rows exported\n"):
        save(project, HEADER + rows)
        assert "t.csv has no rows with data" in project.refusal("--prune")
    save(project, HEADER)
    assert "10 vanished" in project.ingest().stderr
    assert "has no rows" in project.refusal("--prune", "--dry-run")
    assert project.stored() == whole
    assert "10 pruned" in project.ingest("--prune", "--force").stderr
    assert project.stored() == set()


@pytest.mark.parametrize("is_last_column_read", [True, False])
@pytest.mark.slow
def test_a_file_that_is_cut_anywhere_within_a_row_is_refused(project, is_last_column_read):
    mapping = MAPPING if is_last_column_read else MAPPING.replace(", [ex:note, $(note)]", "")
    whole = filled(project, mapping)
    start = (HEADER + ROWS[0].replace("Title", "Edited") + "".join(ROWS[1:6])).encode()
    row = ROWS[6].encode()
    for length in range(1, len(row)):
        save(project, start + row[:length])
        assert "cut off" in project.refusal("--prune"), row[:length]
    assert project.stored() == whole
    save(project, start + row[:2])
    assert "3 pruned" in project.ingest("--prune", "--force", status=3).stderr


def test_a_cut_is_found_in_a_table_in_no_order_and_in_packed_files(project):
    whole = filled(project, content=HEADER + "".join(ROWS[n] for n in (4, 1, 8, 0, 6)))
    book = Workbook()
    book.active.append(["id", "title", "note"])
    book.save(project.folder / "t.xlsx")
    cuts = [
        (HEADER + ROWS[4] + ROWS[1] + ROWS[8] + ROWS[0][:-3], "only the start of its note"),
        (HEADER + ROWS[4] + ROWS[1] + "9\n", "is too short"),
        (HEADER + ROWS[4] + "\0" * 50, "cut off"),
        ((HEADER + "5,Title,é").encode()[:-1], "in the middle of a character"),
        (WHOLE.encode("utf-16")[:101], "in the middle of a character"),
        (gzip.compress(WHOLE.encode())[:-20], "cut off"),
        ((project.folder / "t.xlsx").read_bytes()[:-200], "damaged"),
    ]
    for content, reason in cuts:
        save(project, content)
        assert reason in project.refusal("--prune")
    assert project.stored() == whole


def test_a_shortened_last_cell_is_refused_even_without_pruning(project):
    whole = filled(project)
    save(project, WHOLE[:-2])
    assert "line 11, which has no line end and only the start of its note" in project.refusal()
    assert project.stored() == whole
    project.ingest("--force")
    assert project.stored() > trig(':10 :note "noté 1" .')


@pytest.mark.slow
def test_a_whole_file_without_its_last_line_end_is_pruned_as_ever(project):
    filled(project)
    edits = [
        ROWS[:9],
        [*ROWS[3:8], '9,"Title, 9",another\n'],
        [*ROWS[4:8], "11,New,\n"],
        [ROWS[7], ROWS[4], ROWS[6], "11,Newer,\n"],
    ]
    for rows in edits:
        save(project, (HEADER + "".join(rows))[:-1])
        assert "pruned" in project.ingest("--prune").stderr
        assert project.stored() == project.mapped()


def test_max_prune_is_a_number_or_a_share(project):
    whole = filled(project)
    save(project, HEADER + "11,New,\n" + "".join(ROWS[3:]))
    for limit in (["2"], ["0"], ["29%"], ["0.25"], ["2", "--force"], ["2", "--dry-run"]):
        said = project.refusal("--prune", "--max-prune", *limit)
        assert f"3 of the 10 records of m (t.csv), which is over --max-prune {limit[0]}" in said
    for limit in ("-1", "1.000", "101%", "many", ""):
        assert "--max-prune cannot be" in project.refusal("--prune", "--max-prune", limit)
    assert "Add --prune" in project.refusal("--max-prune", "3")
    assert project.stored() == whole
    project.ingest("--prune", "--max-prune", "30%", "--dry-run")
    assert "3 pruned" in project.ingest("--prune", "--max-prune", "3").stderr


@pytest.mark.slow
def test_a_terminal_is_asked_before_over_half_is_pruned(project):
    def answered(answer):
        ours, theirs = pty.openpty()
        os.write(ours, answer)
        arguments = [GRAVGATE, "ingest", project.config, project.file, "--prune"]
        plain = os.environ | {"TERM": "dumb"}
        done = subprocess.run(arguments, stdin=theirs, stderr=theirs, env=plain, check=False)
        said = os.read(ours, 1 << 16).decode()
        for end in (ours, theirs):
            os.close(end)
        assert "This would prune 6 of the 10 records of m (t.csv). Go on? [y/N]" in said
        return done.returncode

    whole = filled(project)
    save(project, HEADER + "11,New,\n" + "".join(ROWS[6:]))
    assert (answered(b"\n"), project.stored()) == (1, whole)
    assert (answered(b"y\n"), project.stored()) == (0, project.mapped())


@pytest.mark.slow
def test_an_empty_or_cut_table_of_duplicates_or_of_a_join_loses_no_links(project):
    presses, same = "code,name\n1,Smith\n2,Innys\n3,Elzevir\n", "a,b\n1,2\n3,10\n5,6\n"
    save(project, presses, "p.csv")
    save(project, same, "same.csv")
    mapping = """
        mappings:
          press: {sources: p.csv, s: ex:p$(code), po: [[dct:title, $(name)]]}
          book:
            sources: t.csv
            s: ex:$(id)
            po:
              - [a, ex:Book]
              - [ex:by, {mapping: press, c: {fn: equal, pms: [[str1, $(id)], [str2, $(code)]]}}]
        duplicates: {source: same.csv, records: [ex:$(a), ex:$(b)]}
        """
    whole = filled(project, mapping)
    for name, content, cuts in (("p.csv", presses, (10, 19, 22)), ("same.csv", same, (4, 9, 11))):
        for length in cuts:
            save(project, content[:length], name)
            said = project.refusal()
            assert said.startswith(name), said
            assert "links" in said
        save(project, content[:-1], name)
    project.ingest("--prune")
    assert project.stored() == whole


def test_no_output_is_written_over_an_input(project):
    project.mapping(MAPPING)
    save(project, WHOLE)
    save(project, "<urn:a> <urn:b> <urn:c> .\n", "data.nq")
    project.config.write_text('store = { path = "store", files = ["data.nq"] }')
    os.link(project.folder / "t.csv", project.folder / "m.rejects.csv")
    inputs = [project.folder / name for name in ("t.csv", "m.yml", "gravgate.toml", "data.nq")]
    before = [path.read_bytes() for path in inputs]
    assert "m.rejects.csv is an input" in project.refusal()
    (project.folder / "m.rejects.csv").unlink()
    for option in ("--output", "--rejects"):
        for path in inputs:
            assert "is an input" in project.refusal(option, path)
    both = project.folder / "out"
    assert "different files" in project.refusal("--output", both, "--rejects", both)
    with pytest.raises(Problem, match="is an input"):
        command("init", inputs[0], "-o", inputs[0])
    assert [path.read_bytes() for path in inputs] == before
