"""Several changes that bear on each other publish nothing and lose nothing."""

from itertools import permutations

import pytest

from tests.support.curators import CURATED, Curator, graph, iri, site_with, succeeded

pytestmark = pytest.mark.slow

SETTINGS = """curation.display_rules = "rules.yaml"
[[access]]
visible_to = ["curator"]
graphs = ["ex:private"]
classes = ["ex:Donor"]
properties = ["ex:price"]
status = { property = "ex:status", values = ["embargoed"] }
[[access]]
visible_to = ["curator", "reader"]
graphs = ["ex:staff"]
"""
ORDERED = """rules:
  - target: {class: "https://example.org/Book"}
    displayProperties:
      - {property: "https://example.org/role", orderedBy: "https://example.org/next"}
"""
DATA = """
:pub { :k1 :name "K" . :o1 :name "O" ; :note "SECRET 1" . :k2 :name "K" . :o2 :note "SECRET 2" .
    :k3 :name "K" ; :status "open" . :o3 a :Donor ; :name "O" ; :status "embargoed" .
    :joined :name "A" . :listed :keywords ("x" "y") . :dated :date "1900-01-01" .
    :priced :name "A" ; :price "100 GBP" . :shut :status "embargoed" ; :note "tpyo" .
    :holder :name "A" ; :copy [ :status "embargoed" ; :note "a tpyo" ] .
    :gone :status "embargoed" ; :note "gone" . }
:staff { :joined :note "Valued in 2019" }
:private { :joined :note "At 50000 GBP" . :listed :donors ("D") . :dated :acquired "1990-01-02" }
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("site")).joinpath("rules.yaml").write_text(ORDERED)
    with site_with(folder, DATA) as site:
        yield site


@pytest.fixture(scope="module")
def curator(site):
    with site.gateway(CURATED + SETTINGS) as curator:
        yield curator


def dump(curator):
    return succeeded(Curator(curator.request, None).ask("GET", "/dump")).text


def warnings(answer):
    return " ".join(answer.json().get("warnings", ()))


def undelete(curator, name):
    return curator.restore(name, curator.vault()[iri(name)]["lastSnapshot"])


def test_undoing_a_merge_keeps_an_embargo_that_was_set_since(curator):
    curator.merge("k1", "o1")
    curator.edit("k1", ':name "K", "O" ; :note "SECRET 1" ; :status "embargoed"')
    assert "stays hidden" in warnings(curator.restore("o1", 1))
    assert "SECRET 1" not in dump(curator)


def test_undoing_a_merge_keeps_a_value_hidden_that_was_hidden_since(curator):
    curator.merge("k2", "o2")
    curator.edit("k2", ':name "K"')
    curator.edit("k2", ':name "K" ; :note "SECRET 2"', visibility="hidden")
    curator.restore("k2", 1)
    assert curator.state("o2") == graph(':o2 :note "SECRET 2" .')
    assert "SECRET 2" not in dump(curator)


@pytest.mark.parametrize("side", ["o3", "k3"])
def test_what_hid_the_other_record_goes_with_it(curator, side):
    curator.merge("k3", "o3")
    curator.restore(side, 1)
    assert curator.state("k3") == graph(':k3 :name "K" ; :status "open" .')
    assert (iri("k3") in dump(curator), iri("o3") in dump(curator)) == (True, False)


def test_two_hidden_values_joined_keep_the_narrower_audience(site, curator):
    staff = Curator(curator.request, site.readers_key)
    assert "Valued" in staff.ask("GET", "/resource/ttl", "joined").text
    curator.edit("joined", ':name "A" ; :note "Valued in 2019 at 50000 GBP"')
    assert "50000" not in succeeded(staff.ask("GET", "/resource/ttl", "joined")).text


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("priced", ':name "A" ; :prize "100 GBP"'),
        ("shut", ':note "typo"'),
        ("holder", ':name "A" ; :copy [ :status "embargod" ; :note "a typo" ]'),
    ],
)
def test_a_save_that_takes_away_what_hid_a_value_says_so(curator, name, said):
    assert "publishes" in warnings(curator.edit(name, said))


def test_a_deleted_record_that_comes_back_without_its_embargo_gets_a_warning(curator):
    curator.delete("gone")
    assert "publishes" in warnings(curator.create("gone", ':note "gone"'))


def test_public_values_stay_public_beside_hidden_ones_of_other_properties(curator):
    curator.edit("listed", ':keywords ("x" "y" "z") ; :donors ("D" "E")')
    curator.edit("dated", ':date "1990-01-01" ; :acquired "1991-05-02"')
    public = dump(curator)
    assert [text in public for text in ('"z"', "#nil", "1990-01-01")] == [True] * 3
    assert [text in public for text in ('"E"', "1991-05-02")] == [False] * 2


def test_a_record_that_two_deletions_emptied_gets_both_links_back(curator):
    for name in ("p4", "q4"):
        curator.create(name, ':name "n"')
    curator.create("a4", ":by :p4, :q4")
    for change in (curator.delete, lambda name: undelete(curator, name)):
        for name in ("p4", "q4"):
            change(name)
    assert curator.state("a4") == graph(":a4 :by :p4, :q4 .")


def test_a_merge_is_undone_while_the_kept_record_is_deleted(curator):
    said = {"p5": ':name "P"', "q5": ':name "Q"', "b5": ':name "B" ; :by :q5'}
    for name, statements in said.items():
        curator.create(name, statements)
    curator.merge("p5", "q5")
    curator.delete("p5")
    for name in ("q5", "p5"):
        undelete(curator, name)
    assert [name for name in said if curator.state(name) != graph(f":{name} {said[name]} .")] == []


@pytest.mark.parametrize("order", list(map("".join, permutations("bcd"))))
def test_lists_and_chains_come_back_whole_in_any_order(curator, order):
    a, b, c, d, book = (f"{name}-{order}" for name in ("a", "b", "c", "d", "book"))
    said = {d: ":n 4", c: f":n 3 ; :next :{d}", b: f":n 2 ; :next :{c}", a: f":n 1 ; :next :{b}"}
    said[book] = f"a :Book ; :role :{a}, :{b}, :{c}, :{d} ; :list ( :{b} :{c} :{d} :{a} )"
    for name, statements in said.items():
        curator.create(name, statements)
    for name in (b, c, d):
        curator.delete(name)
    *_, last = (undelete(curator, f"{letter}-{order}") for letter in order)
    assert [name for name in said if curator.state(name) != graph(f":{name} {said[name]} .")] == []
    assert not warnings(last)
