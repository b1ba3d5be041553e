"""A run publishes nothing that is hidden, unless its table or mapping asks for that."""

import pytest

from gateway.ingest import executors
from tests.support.curators import CURATED, EX
from tests.support.ingests import project_in, trig

RULES = f"""
prefixes.ex = "{EX}"
[[access]]
visible_to = ["curator"]
graphs = ["ex:private", "ex:drafts"]
classes = ["ex:Donor"]
status = {{ property = "ex:status", values = ["embargoed"] }}
graph_status = {{ property = "ex:withdrawn", values = ["yes"] }}
[[access]]
visible_to = ["curator"]
status = {{ property = "ex:stage", unless = ["done"] }}
"""
NOTES = """
    mappings:
      m:
        sources: {access: t.csv, split: {note: ;}}
        s: ex:$(id)
        g: ex:$(graph)
        po: [[dct:title, $(title)], [ex:note, $(note)]]
    """
TWO_TABLES = """
    mappings:
      book: {sources: t.csv, s: ex:$(id), po: [[a, ex:Book], [dct:title, $(title)]]}
      status: {sources: s.csv, s: ex:$(id), po: [[ex:status, $(status)], [ex:n, $(n), xsd:integer]]}
    """


@pytest.fixture(params=["oai.enabled = false\n", CURATED], ids=["plain", "provenance"])
def either(request, tmp_path):
    with project_in(tmp_path, request.param + RULES) as project:
        yield project


@pytest.fixture
def plain(tmp_path):
    with project_in(tmp_path, "oai.enabled = false\n" + RULES) as project:
        yield project


@pytest.fixture
def curated(tmp_path):
    with project_in(tmp_path, CURATED + RULES) as project:
        yield project


def notes(project, *rows, options=()):
    project.mapping(NOTES)
    project.table("t.csv", "id,graph,title,note", *rows)
    return project.ingest(*options).stderr


def hide(project, statements):
    project.curate(f":pub {{ {statements} }}", f":private {{ {statements} }}")


def split(public, private):
    return trig(f":pub {{ {public} }} :private {{ {private} }}")


@pytest.mark.slow_variants
def test_a_moved_value_stays_hidden_when_kept_or_corrected_and_is_still_removed(either):
    notes(either, "1,pub,A,open;tpyo", "2,pub,B,secret")
    hide(either, ':1 :note "tpyo" . :2 :note "secret"')
    before = either.stored()
    said = notes(either, "1,pub,A,open;tpyo", "2,pub,B,secret", options=["--full"])
    assert either.stored() == before
    assert f"Kept hidden: 2 values, such as <{EX}note> of <{EX}1>" in said
    either.table("t.csv", "id,graph,title,note", "1,pub,A2,open;typo")
    shown = either.ingest("--dry-run").stdout
    assert f'+ <{EX}1> <{EX}note> "typo" <{EX}private> .' in shown
    either.ingest("--prune")
    assert either.stored() == split(':1 dct:title "A2" ; :note "open"', ':1 :note "typo"')
    notes(either, "1,pub,A2,opened;typo")
    assert either.stored() == split(':1 dct:title "A2" ; :note "opened"', ':1 :note "typo"')
    notes(either, "1,pub,A2,opened;new")
    assert either.stored() == split(':1 dct:title "A2" ; :note "opened"', ':1 :note "new"')


@pytest.mark.slow
def test_a_value_is_hidden_beside_a_hidden_one_or_if_a_hidden_graph_has_it(plain):
    notes(plain, "9,pub,Z,")
    plain.curate(added=':private { :1 :note "secret" }')
    notes(plain, "1,pub,A,secret;other", "9,pub,Z,")
    assert plain.stored() == split(
        ':1 dct:title "A" . :9 dct:title "Z"', ':1 :note "secret", "other"'
    )


@pytest.mark.slow
def test_a_record_that_was_moved_whole_gains_no_public_value(either):
    notes(either, "1,pub,A,")
    hide(either, ':1 dct:title "A"')
    notes(either, "1,pub,A,new")
    assert either.stored() == split("", ':1 dct:title "A" ; :note "new"')


@pytest.mark.slow
def test_the_mapping_moves_what_it_placed_and_may_fill_both_graphs(either):
    notes(either, "1,drafts,A,one", "1,pub,A,two")
    assert "Kept" not in notes(either, "1,drafts,A,one", "1,pub,A,two;three")
    assert either.stored() == either.mapped()
    either.curate(':drafts { :1 :note "one" }', ':private { :1 :note "one" }')
    notes(either, "1,pub,A,one;two;three", "2,drafts,B,x")
    notes(either, "1,pub,A,one;two;three", "2,pub,B,x")
    public = ':1 dct:title "A" ; :note "two", "three" . :2 dct:title "B" ; :note "x"'
    assert either.stored() == split(public, ':1 :note "one"')


@pytest.mark.slow
def test_history_keeps_hidden_what_comes_back(curated):
    notes(curated, "1,pub,A,secret", "2,pub,B,secret", "3,pub,C,")
    hide(curated, ':1 :note "secret" . :2 :note "secret"')
    curated.curate(':private { :1 :note "secret" }')
    notes(curated, "1,pub,A,secret", "2,pub,B,", options=["--full"])
    notes(curated, "1,pub,A,secret", "2,pub,B,other")
    titles = ':1 dct:title "A" . :2 dct:title "B" . :3 dct:title "C"'
    assert curated.stored() == split(titles, ':1 :note "secret" . :2 :note "other"')


@pytest.mark.slow
def test_a_pruned_record_comes_back_with_the_status_that_a_curator_gave_it(curated):
    def books(*rows):
        curated.table("t.csv", "id,title", *rows)
        curated.ingest("--prune")
        return curated.stored()

    curated.mapping(TWO_TABLES.rpartition("      status:")[0])
    books("1,A", "2,B")
    curated.curate(added=':1 :status "embargoed" .')
    whole = curated.stored()
    assert books("2,B") == trig(':2 a :Book ; dct:title "B" .')
    assert books("1,A", "2,B") == whole


def two_tables(project, books, statuses, *options, status=0):
    project.mapping(TWO_TABLES)
    project.table("t.csv", "id,title", *books)
    project.table("s.csv", "id,status,n", *statuses)
    return project.ingest(*options, status=status).stderr


@pytest.mark.slow
def test_a_hiding_status_is_pruned_only_with_its_record_or_on_request(either):
    books, hidden = ["1,A", "2,B", "3,C", "4,D"], [f"{n},embargoed," for n in "1234"]
    two_tables(either, books, hidden)
    said = two_tables(either, books[1:], ["4,,"], "--prune")
    assert f"Kept hidden: 2 records, such as <{EX}2>" in said
    assert f"Published: 1 record, such as <{EX}4>" in said
    rest = ':2 a :Book ; dct:title "B" . :3 a :Book ; dct:title "C" . :4 a :Book ; dct:title "D" .'
    assert either.stored() == trig(rest + ':2 :status "embargoed" . :3 :status "embargoed" .')
    two_tables(either, books[1:], ["2,open,", "4,,"], "--prune", "--publish")
    assert either.stored() == trig(rest + ':2 :status "open" .')


@pytest.mark.slow
def test_what_hides_a_linked_thing_or_a_graph_stays_while_they_are_in_use(plain):
    plain.mapping("""
        mappings:
          donor: {sources: d.csv, s: ex:$(name), po: [[a, ex:Donor], [ex:withdrawn, $(out)]]}
          book: {sources: t.csv, s: ex:$(id), g: ex:$(graph), po: [[ex:from, ex:$(donor)]]}
        """)
    plain.table("t.csv", "id,graph,donor", "1,box,Smith")
    plain.table("d.csv", "name,out", "Smith,", "Jones,", "box,yes", "last,")
    plain.ingest()
    plain.table("d.csv", "name,out", "last,")
    plain.ingest("--prune")
    kept = ':Smith a :Donor . :last a :Donor . :box a :Donor ; :withdrawn "yes" .'
    assert plain.stored() == trig(kept + ":box { :1 :from :Smith }")


@pytest.mark.slow
def test_an_emptied_stage_or_a_misspelt_property_publishes_nothing(plain):
    def run(property_, *cells):
        po = f"[[a, ex:Book], [ex:stage, $(stage)], [ex:{property_}, $(status)]]"
        plain.mapping(f"mappings: {{m: {{sources: t.csv, s: ex:$(id), po: {po}}}}}")
        plain.table("t.csv", "id,stage,status", *cells)
        return plain.ingest().stderr

    run("status", "1,draft,", "2,done,embargoed")
    assert "Kept hidden: 2 records" in run("staus", "1,,", "2,done,embargoed")
    assert plain.stored() > trig(':1 :stage "draft" . :2 :status "embargoed" .')
    assert "Published: 2 records" in run("status", "1,done,", "2,done,open")
    assert plain.stored() == plain.mapped()


@pytest.mark.slow
def test_a_rejected_row_still_hides_its_record_or_holds_it_back(plain):
    books = ["1,A", "2,B", "3,C"]
    two_tables(plain, books, ["1,embargoed,many", "2;embargoed;", "3,open,many"], status=3)
    assert plain.stored() == trig(
        ':1 a :Book ; dct:title "A" ; :status "embargoed" . :3 a :Book ; dct:title "C" .'
    )
    reason = "line 3 of s.csv is rejected, and may have a class or status that hides it"
    assert ("t.csv", 3, reason) in plain.rejects()
    two_tables(plain, books, ["1,embargoed,1", "2,embargoed,", "3,open,3"])
    assert plain.stored() == plain.mapped()


def test_no_batch_writes_a_record_before_its_status(plain, monkeypatch):
    async def write(destination, edit, by, real=executors.write_batch):
        written.extend(quad.predicate.removeprefix(EX) for quad in edit.payload.opened())
        return await real(destination, edit, by)

    written = []
    monkeypatch.setattr(executors, "write_batch", write)
    plain.mapping("""
        mappings:
          book: {sources: t.csv, s: ex:$(id), po: [[ex:title, $(title)]]}
          event:
            sources: {access: e.csv, key: [n]}
            s: ex:$(id)
            po: [[ex:title, $(n)], [ex:status, $(s)]]
          stage: {sources: s.csv, s: ex:$(id), po: [[ex:stage, $(stage)]]}
        """)
    plain.table("t.csv", "id,title", "1,A", "2,B")
    plain.table("e.csv", "n,id,s", "1,1,", "2,1,embargoed")
    plain.table("s.csv", "id,stage", "2,draft")
    plain.ingest("--batch-size", 1)
    assert written[:2] == ["status", "stage"]
    assert plain.stored() == plain.mapped()
