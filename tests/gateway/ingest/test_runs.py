"""Repeated ingest runs, on the store under test."""

import random
from itertools import count

import pytest

from gateway.ingest import executors
from gateway.state import State
from gateway.state.claims import Claims
from tests.stores import pool
from tests.stores.marks import on_java_stores, on_writable_stores
from tests.support.ingests import command, trig

BOOKS = """
    sources:
      books: {access: books.csv, split: {tags: ;}}
    mappings:
      press: {sources: books, s: ex:$(press), po: [[a, ex:Press], [dct:title, $(press)]]}
      book:
        sources: books
        s: ex:$(id)
        po:
          - [a, ex:Book]
          - [dct:title, $(title)]
          - [ex:tag, $(tags)]
          - {p: dct:publisher, i: ex:printed, o: {mapping: press}}
          - [ex:price, $(price), xsd:decimal]
    """
HEADER = "id,title,tags,press,price"
ONE, TWO = "1,Opticks,a;b,Smith,1.50", "2,Principia,b,Smith,2"


def books(project, *rows):
    project.mapping(BOOKS)
    project.table("books.csv", HEADER, *rows)


def test_only_changed_rows_are_written_and_exactly_replaced(project):
    books(project, ONE, TWO)
    assert "2 new, 0 changed, 0 unchanged" in project.ingest().stderr
    books(project, TWO, "1,Optice,b;c,Innys,1.75")
    assert "0 new, 1 changed, 1 unchanged" in project.ingest().stderr
    assert project.stored() == project.mapped() > trig(':Smith a :Press ; dct:title "Smith" .')
    books(project, "2,Principia,b,Innys,2", "1,Optice,b;c,Innys,1.75")
    project.ingest()
    assert project.stored() == project.mapped()
    assert "Smith" not in "".join(project.stored())


@pytest.mark.parametrize("fixture", ["project", "curated"])
@on_writable_stores
@pytest.mark.slow_variants
def test_values_that_a_store_respells_are_found_again(request, fixture):
    project = request.getfixturevalue(fixture)
    values = {
        "decimal": "01.50",
        "integer": "+007",
        "int": "5",
        "double": "1.0e2",
        "float": "0.1",
        "boolean": "1",
        "dateTime": "2020-04-03T10:15:00.123456+02:00",
        "date": "2020-04-03",
        "time": "10:15:00",
        "gYear": "1704",
    }
    po = "".join(f", [ex:{name}, $({name}), xsd:{name}]" for name in values)
    rule = f"[[a, ex:C], [ex:name, $(date), en-GB~lang], [ex:text, $(date)]{po}]"
    project.mapping(f"mappings:\n  m: {{sources: t.csv, s: ex:$(id), po: {rule}}}")
    project.table("t.csv", ",".join(["id", *values]), ",".join(["1", *values.values()]))
    project.ingest()
    assert len(before := project.stored()) == len(values) + 3
    history = project.stored(provenance=True)
    project.ingest("--full")
    assert (project.stored(), project.stored(provenance=True)) == (before, history)
    project.table("t.csv", ",".join(["id", *values]), "1" + "," * len(values))
    project.ingest()
    assert project.stored() == trig(":1 a :C .")


@pytest.mark.parametrize("fixture", ["project", "curated"])
@on_java_stores
@pytest.mark.slow_variants
def test_a_large_batch_fits_into_one_update_of_the_store(request, fixture):
    project = request.getfixturevalue(fixture)
    for edition in ("first", "second"):
        size = 1000 if pool.NAME else 100
        books(project, *(f"{n},{edition} é{n},t{n % 7},p{n % 9},{n}.5" for n in range(size)))
        project.ingest()
    assert project.stored() == project.mapped()


def test_vanished_rows_stay_until_they_are_pruned(project):
    books(project, ONE, TWO)
    project.ingest()
    whole = project.stored()
    books(project, TWO)
    assert "1 vanished" in project.ingest().stderr
    assert project.stored() == whole
    assert "1 pruned" in project.ingest("--prune").stderr
    assert project.stored() == project.mapped()
    books(project, ONE, TWO)
    assert "1 new" in project.ingest().stderr
    assert project.stored() == whole


@pytest.mark.parametrize(
    "row",
    ["1,Opticks,a,Smith,dear", "1,Opticks, or,a,Smith,1", "x,1,,,,3", ",Opticks,,,1", "1;Opticks"],
)
@pytest.mark.slow
def test_a_rejected_row_keeps_its_record_and_is_tried_again(project, row):
    books(project, ONE, TWO)
    project.ingest()
    whole = project.stored()
    books(project, TWO, row)
    for _ in range(2):
        project.ingest("--prune", status=3)
        assert (project.stored(), len(project.rejects())) == (whole, 1)
    books(project, TWO, "1,Optice,a,Smith,1")
    project.ingest("--prune")
    assert project.stored() == project.mapped()


def test_a_modification_date_decides_where_a_row_has_one(project):
    rule = "{sources: {access: t.csv, modified: changed}, s: ex:$(id), po: [[ex:v, $(v)]]}"
    project.mapping(f"mappings:\n  m: {rule}")
    project.table("t.csv", "id,v,changed", "1,a,2020-01-01", "2,a,2020-01-01", "3,a,")
    project.ingest()
    project.table("t.csv", "id,v,changed", "1,b,2020-01-01", "2,b,2020-01-02", "3,b,")
    project.ingest()
    assert project.stored() == trig(':1 :v "a" . :2 :v "b" . :3 :v "b" .')


def test_a_changed_mapping_or_parent_table_changes_the_rows(project):
    def mapping(start):
        project.mapping(f"""
            mappings:
              press: {{sources: presses.csv, s: ex:$(name), po: [[a, ex:Press]]}}
              book:
                sources: t.csv
                s: ex:{start}$(id)
                po:
                  - p: ex:by
                    o: {{mapping: press, c: {{fn: equal, pms: [[str1, $(by)], [str2, $(code)]]}}}}
            """)

    project.table("t.csv", "id,by", "1,7")
    for start, press in (("a", "Smith"), ("a", "Innys"), ("b", "Innys")):
        mapping(start)
        project.table("presses.csv", "code,name", f"7,{press}")
        project.ingest("--prune")
        assert project.stored() == trig(f":{start}1 :by :{press} . :{press} a :Press .")


def test_records_are_those_of_the_finest_rule_and_stay_so(project):
    def mapping(more=""):
        project.mapping(f"""
            mappings:
              person: {{sources: t.csv, s: ex:$(by), po: [[ex:n, [$(a), $(b){more}]]]}}
              book: {{sources: t.csv, s: ex:$(id), po: [[ex:by, ex:$(by)]]}}
            """)

    mapping()
    project.table("t.csv", "id,by,a,b,c", "1,x,,,")
    project.ingest()
    mapping(", $(c)")
    project.table("t.csv", "id,by,a,b,c", "2,x,,,", "2,y,,,")
    assert "book (t.csv): 1 new, 0 changed, 0 unchanged, 1 vanished" in project.ingest().stderr
    assert project.stored() == trig(":1 :by :x . :2 :by :x, :y .")


def test_a_link_outlasts_a_bad_row_of_its_target(project):
    project.mapping("""
        mappings:
          press: {sources: p.csv, s: ex:$(name), po: [[a, ex:Press]]}
          book:
            sources: t.csv
            s: ex:$(id)
            po: [[ex:by, {mapping: press, c: {fn: equal, pms: [[str1, $(by)], [str2, $(code)]]}}]]
        """)
    project.table("t.csv", "id,by", "1,7")
    project.table("p.csv", "code,name", "7,Smith", "8,Innys")
    project.ingest()
    whole = project.stored()
    project.table("p.csv", "code,name", "7,Smith, Jr", "8,Innys")
    project.ingest("--prune", status=3)
    assert project.stored() == whole
    assert [reject[:2] for reject in project.rejects()] == [("p.csv", 2), ("t.csv", 2)]


def test_a_dry_run_shows_that_what_one_batch_removes_another_brings_back(project):
    books(project, "1,A,,Smith,1", "2,B,,Innys,1")
    project.ingest()
    books(project, "1,A,,Innys,1", "2,B,,Smith,1")
    lines = project.ingest("--dry-run", "--batch-size", 1).stdout.splitlines()
    assert [line[0] for line in lines if line.endswith(' "Smith" .')] == ["-", "+"]


def test_two_mappings_prune_only_their_own(project):
    books(project, ONE)
    project.ingest()
    books(project, TWO)
    project.ingest("--name", "other", "--prune")
    books(project)
    project.ingest("--prune", "--force")
    books(project, TWO)
    assert project.stored() == project.mapped()


def test_a_dry_run_shows_the_changes_and_makes_none(project):
    books(project, ONE)
    assert len(project.ingest("--dry-run").stdout.splitlines()) == len(project.mapped())
    assert not (project.folder / "store").exists()
    books(project, ONE, TWO)
    project.ingest()
    before = project.stored()
    books(project, ONE.replace("Opticks", "Optice"))
    shown = project.ingest("--dry-run", "--prune")
    assert project.stored() == before
    assert project.ingest("--prune").stderr in shown.stderr
    removed, added = (
        trig("".join(line[1:] for line in shown.stdout.splitlines() if line[0] == sign))
        for sign in "-+"
    )
    assert (removed, added) == (before - project.stored(), project.stored() - before)


def test_duplicates_link_the_records_themselves_and_are_replaced(project):
    def linked(*rows, status=0, options=()):
        project.table("same.csv", "group,id", *rows)
        project.ingest(*options, status=status)
        return project.stored() - records

    books(project, ONE, TWO, "3,Optice,,,")
    records = project.mapped()
    duplicates = (
        "duplicates: {source: same.csv, records: ex:$(id), group: $(group), graph: ex:same}"
    )
    project.mapping(BOOKS + duplicates)
    same = "<http://www.w3.org/2002/07/owl#sameAs>"
    assert len(linked("g,1", "g,2", "g,3")) == 6
    assert linked("g,1", "g,3", "g,9", "h,2", status=3) == trig(
        f":same {{ :1 {same} :3 . :3 {same} :1 }}"
    )
    assert project.rejects() == [("same.csv", 4, "there is no record <https://example.org/9>")]
    assert linked(options=["--force"]) == set()


@pytest.mark.parametrize("seed", range(1 if pool.NAME else 2))
@pytest.mark.slow
def test_random_edits_and_crashes_end_in_the_graph_of_the_last_table(project, monkeypatch, seed):
    """A crash strikes before or after a write, or after its confirmation."""
    chance, steps = random.Random(seed), count()

    class Crash(Exception):
        pass

    def step():
        if next(steps) == crash_at:
            raise Crash

    async def write(*arguments, real=executors.write_batch):
        step()
        return await real(*arguments)

    def confirm(*arguments, real=Claims.confirm):
        step()
        real(*arguments)

    def row():
        cells = ("12345", "TUV", ["a", "a;b", ""], "PQR", ["1.5", "1.50", "2", ""])
        return ",".join(map(chance.choice, cells))

    monkeypatch.setattr(executors, "write_batch", write)
    monkeypatch.setattr(Claims, "confirm", confirm)
    rows = [row() for _ in range(6)]
    for round_ in range(6):
        rows = [each for each in rows if chance.random() < 0.6] + [row(), row()]
        books(project, *rows)
        steps, crash_at = count(), chance.randrange(5) if round_ % 3 < 2 else None
        try:
            project.ingest("--prune", "--batch-size", 2)
        except Crash:
            continue
        assert project.stored() == project.mapped()


def test_a_store_that_was_emptied_is_filled_again(project):
    books(project, ONE, TWO)
    project.ingest()
    if pool.NAME:
        pool.update(project.remote, "DROP ALL")
    else:
        project.table("empty.ttl")
        command(
            "load", project.config, project.folder / "empty.ttl", "--replace", "--discard-changes"
        )
    assert "all are written again" in project.ingest().stderr
    assert project.stored() == project.mapped()


def test_commands_that_cannot_work_say_why(project):
    books(project, ONE)
    with State(project.folder / "store").alone("ingest"):
        assert "Another ingest is running" in project.refusal()
    assert "is an input" in project.refusal("--rejects", project.folder / "books.csv")
    project.config.write_text("")
    assert "Set path under [store]" in project.refusal()
    project.table(
        "knora.ttl", "<urn:a> <http://www.knora.org/ontology/knora-base#hasPermissions> 1 ."
    )
    project.config.write_text('store = { path = "knora", files = ["knora.ttl"] }')
    assert "Knora's layout is read-only" in project.refusal()
