"""A restore changes its record and that record's own parts, and says what it leaves."""

from itertools import permutations

import pytest

from gateway.writing import Attribution, begin_work
from schemas.terms import DEFAULT_GRAPH, Iri, Literal, Quad
from tests.stores.marks import on_writable_stores
from tests.support.curators import AGENT, CURATED, graph, iri, site_with, succeeded

SHAPES = """@prefix sh: <http://www.w3.org/ns/shacl#> . @prefix : <https://example.org/> .
[] a sh:NodeShape ; sh:targetClass :Thesis ;
    sh:property [ sh:path :by ; sh:minCount 1 ; sh:maxCount 1 ] ."""


@pytest.fixture(scope="module")
def curator(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("site")).joinpath("shapes.ttl").write_text(SHAPES)
    with (
        site_with(folder, ":some :n 1 .") as site,
        site.gateway(CURATED + 'curation.shapes = "shapes.ttl"') as curator,
    ):
        yield curator


def save_together(curator, **records):
    """Change several records at once, as a form with nested records or an ingest does."""

    def quad(name, property_, value):
        term = Iri(iri(value[1:])) if value.startswith(":") else Literal(value)
        return Quad(Iri(iri(name)), Iri(iri(property_)), term, DEFAULT_GRAPH)

    async def save():
        async with begin_work(curator.service) as work:
            for name, values in records.items():
                await work.load([record := Iri(iri(name))])
                work.set(record, [quad(name, *pair) for pair in values.items()])
                work.mark(record)
            await work.save(Attribution(Iri(AGENT)))

    curator.call(save)


def warnings(answer):
    return " ".join(answer.json().get("warnings", ()))


def has(curator, name, statements):
    return curator.state(name) == graph(f":{name} {statements} .")


def test_a_part_that_came_with_a_change_goes_with_it_and_comes_back(curator):
    curator.create("a1", ':name "A"')
    save_together(curator, a1={"name": "A", "role": ":r1"}, r1={"by": ":p1"}, p1={"name": "P"})
    curator.restore("a1", 1)
    assert {iri("r1"), iri("p1")} <= curator.vault().keys()
    assert not warnings(curator.restore("a1", 2))
    assert has(curator, "r1", ":by :p1")
    assert has(curator, "p1", ':name "P"')


def test_a_person_whom_another_book_links_to_stays(curator):
    curator.create("a2", ':name "A"')
    save_together(curator, a2={"name": "A", "role": ":r2"}, r2={"by": ":p2"}, p2={"name": "P"})
    curator.create("b2", ":by :p2")
    assert f"<{iri('p2')}> stays" in warnings(curator.restore("a2", 1))
    assert has(curator, "a2", ':name "A"')
    assert has(curator, "p2", ':name "P"')
    assert curator.state("r2") == set()


def test_a_person_who_was_edited_meanwhile_stays_whole(curator):
    curator.create("a3", ':name "A"')
    save_together(curator, a3={"name": "A", "by": ":p3"}, p3={"name": "P"})
    curator.edit("p3", ':name "P" ; :born "1707"')
    assert "changed again" in warnings(curator.restore("a3", 1))
    assert has(curator, "p3", ':name "P" ; :born "1707"')


@pytest.mark.slow
def test_a_value_that_was_corrected_elsewhere_is_not_doubled(curator):
    save_together(curator, a4={"by": ":p4"}, p4={"born": "1700"})
    save_together(curator, a4={"by": ":p4"}, p4={"born": "1705"})
    curator.edit("p4", ':born "1707"')
    curator.restore("a4", 1)
    assert has(curator, "p4", ':born "1707"')


@pytest.mark.slow
def test_records_that_were_only_saved_together_are_left_alone(curator):
    save_together(curator, a5={"name": "old"}, b5={"name": "old"})
    save_together(curator, a5={"name": "new"}, b5={"name": "new"}, c5={"name": "new"})
    assert not warnings(curator.restore("a5", 1))
    assert [has(curator, name, ':name "new"') for name in ("a5", "b5", "c5")] == [False, True, True]


@pytest.mark.slow
def test_a_restored_person_is_not_deleted_again(curator):
    curator.create("p6", ':name "P"')
    curator.create("a6", ':name "A" ; :by :p6')
    curator.delete("p6")
    curator.restore("p6", 1)
    curator.restore("a6", 2)
    assert has(curator, "a6", ':name "A"')
    assert curator.kinds("p6") == ["created", "deleted", "restored"]


@on_writable_stores
def test_a_linked_book_does_not_undo_a_merge(curator):
    for name in ("kept7", "gone7"):
        curator.create(name, f':name "{name}"')
    curator.create("a7", ':name "old" ; :by :gone7')
    curator.edit("a7", ':name "new" ; :by :gone7')
    curator.merge("kept7", "gone7")
    assert "merged into" in warnings(curator.restore("a7", 1))
    assert has(curator, "a7", ':name "old" ; :by :kept7')
    assert has(curator, "kept7", ':name "kept7", "gone7"')
    curator.restore("gone7", 1)
    assert has(curator, "a7", ':name "old" ; :by :gone7')
    assert has(curator, "kept7", ':name "kept7"')


@pytest.mark.parametrize("deletions", ["pb", "bp"])
@pytest.mark.parametrize("restores", ["pb", "bp"])
@pytest.mark.slow_variants
def test_links_come_back_after_any_order_of_deletions_and_restores(curator, deletions, restores):
    names = {letter: f"{letter}-{deletions}-{restores}" for letter in "pb"}
    said = f':name "B" ; :by :{names["p"]} ; :role [ :heldBy :{names["p"]} ; :rank 1 ]'
    curator.create(names["p"], ':name "P"')
    curator.create(names["b"], said)
    for letter in deletions:
        curator.delete(names[letter])
    first, second = (
        curator.restore(names[each], curator.vault()[iri(names[each])]["lastSnapshot"])
        for each in restores
    )
    assert f"from <{iri(names['b'])}> to <{iri(names['p'])}> is not back" in warnings(first)
    assert not warnings(second)
    assert has(curator, names["b"], said)


@pytest.mark.slow
def test_three_linked_records_come_back_whole_in_any_order(curator):
    for number, order in enumerate(permutations("abc")):
        a, b, c = (f"{letter}-ring{number}" for letter in "abc")
        said = {a: f":n 1 ; :to :{b}, :{c}", b: f":n 2 ; :list ( :{c} 5 )", c: f":n 3 ; :to :{a}"}
        for name, statements in said.items():
            curator.create(name, statements)
        for name in said:
            curator.delete(name)
        for name in (f"{letter}-ring{number}" for letter in order):
            curator.restore(name, curator.vault()[iri(name)]["lastSnapshot"])
        assert [name for name in said if not has(curator, name, said[name])] == [], order


@pytest.mark.slow
def test_a_link_that_was_removed_on_purpose_stays_away(curator):
    curator.create("p8", ':name "P"')
    curator.create("a8", ':name "A" ; :by :p8')
    curator.edit("a8", ':name "A"')
    curator.delete("p8")
    assert not warnings(curator.restore("p8", 1))
    assert has(curator, "a8", ':name "A"')


def test_a_new_link_to_a_deleted_record_gets_a_warning(curator):
    curator.create("p10", ':name "P"')
    curator.delete("p10")
    assert "which is deleted" in warnings(curator.create("a10", ":by :p10, :elsewhere"))


@pytest.mark.slow
def test_a_link_comes_back_into_a_blank_node_that_has_changed(curator):
    curator.create("p9", ':name "P"')
    curator.create("a9", ':role [ :heldBy :p9 ; :rank 1 ; :note "old" ]')
    curator.create("b9", ":list ( 1 :p9 )")
    curator.delete("p9")
    curator.edit("a9", ':role [ :rank 1 ; :note "new" ]')
    curator.edit("b9", ":list ( 2 3 )")
    assert f"from <{iri('b9')}>" in warnings(curator.restore("p9", 1))
    assert has(curator, "a9", ':role [ :heldBy :p9 ; :rank 1 ; :note "new" ]')
    assert has(curator, "b9", ":list ( 2 3 )")


@pytest.mark.parametrize("flag", [{"dry_run": "true"}, {"dry-run": ""}, {"dryRun": "1"}])
@pytest.mark.slow_variants
def test_a_dry_run_tells_the_changes_and_violations_and_makes_none(curator, flag):
    person, thesis = (f"{name}-{next(iter(flag))}" for name in ("person", "thesis"))
    curator.create(person, ':name "P"')
    curator.create(thesis, f"a :Thesis ; :by :{person}")
    told = succeeded(curator.ask("DELETE", "/curation/entity", person, **flag)).json()
    kinds = {each["iri"]: each["kind"] for each in told["changes"]}
    assert kinds == {iri(person): "deleted", iri(thesis): "modified"}
    assert [(v["node"], v["property"]) for v in told["violations"]] == [(iri(thesis), iri("by"))]
    assert curator.kinds(person) == curator.kinds(thesis) == ["created"]

    assert curator.delete(person).json()["violations"] == told["violations"]
    curator.edit(thesis, "a :Thesis ; :by :some")
    told = curator.ask("POST", "/curation/restore", person, snapshot=1, **flag).json()
    assert [each["message"] for each in told["violations"]] == ["It takes at most 1 value."]
    assert iri(person) in curator.vault()
