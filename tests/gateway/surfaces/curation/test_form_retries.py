"""A form that is saved again after a lost answer ends as if only its last save had been made."""

from copy import deepcopy

import pytest

from tests.stores.marks import on_stores
from tests.support.curators import CURATED, EX, graph, site_with, succeeded
from tests.support.pages import parsed

SHAPES = f"""@prefix : <{EX}> . @prefix sh: <http://www.w3.org/ns/shacl#> .
:BookShape sh:targetClass :Book ; sh:property [ sh:path :title ; sh:maxCount 1 ],
  [ sh:path :author ; sh:node :PersonShape ], [ sh:path :role ; sh:node :RoleShape ] .
:PersonShape sh:targetClass :Person ; sh:property [ sh:path :name ] .
:RoleShape sh:targetClass :Role ;
  sh:property [ sh:path :next ; sh:node :RoleShape ; sh:maxCount 1 ] .
"""
SETTINGS = """curation.shapes = "shapes.ttl"
access = [{ visible_to = ["curator"], graphs = ["ex:private"] }]
"""
DATA = """:g {
  :loaded a :Book ; :title "Loaded" ; :copy [ :shelf "A1" ], [ :shelf "B1" ] .
  :ordered a :Book ; :role :r1, :r2, :r3 .
  :r1 a :Role ; :next :r2 . :r2 a :Role ; :next :r3 . :r3 a :Role .
}
:bare a :Book ; :title "Bare" .
"""


@pytest.fixture(scope="module")
def curator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("retries")
    (folder / "shapes.ttl").write_text(SHAPES)
    with (
        site_with(folder, DATA) as site,
        site.gateway(CURATED + SETTINGS) as curator,
    ):
        yield curator


def form(curator, name=None, **parameters):
    return succeeded(curator.ask("GET", "/curation/form", name, **parameters)).json()


def items(node, name):
    return next(row["items"] for row in node["rows"] if row["property"] == EX + name)


def new(curator, class_, name, text):
    node = form(curator, **{"class": EX + class_})
    items(node, name).append({"text": text})
    return node


class Tab:
    """A browser tab that sends a form as the page's script does when no answer ever arrives."""

    def __init__(self, curator, node):
        self.curator, self.node, self.unanswered = curator, node, []

    def save(self, status=200):
        body = {"node": self.node, "unanswered": self.unanswered}
        headers = {"Authorization": f"Bearer {self.curator.key}"}
        answer = self.curator.request("POST", "/curation/form/save", json=body, headers=headers)
        self.unanswered.append(deepcopy(self.node))
        return succeeded(answer, status)


def test_the_same_save_twice_is_one_change(curator):
    book, person = new(curator, "Book", "title", "Twice"), new(curator, "Person", "name", "Janus")
    items(book, "author").append({"node": person})
    tab = Tab(curator, book)
    assert tab.save().json() == tab.save().json()
    assert curator.kinds(book["new_iri"]) == curator.kinds(person["new_iri"]) == ["created"]
    assert len(curator.found("twice")) == 1


@pytest.mark.parametrize("name", ["loaded", "bare"])
@on_stores("fuseki")
def test_a_change_between_retries_replaces_the_lost_save(curator, name):
    before, tab = curator.state(name), Tab(curator, node := form(curator, name))
    opened = deepcopy(node)
    for title in ("Second", "Third", "Third"):
        items(node, "title")[0]["text"] = title
        if name == "loaded":
            items(items(node, "copy")[0]["node"], "shelf")[0]["text"] = title
        tab.save()
        assert curator.get(name).text.count(title) == 1 + (name == "loaded")
    assert len(curator.history(name)) == 3
    tab.node = opened
    tab.save()
    assert curator.state(name) == before


def test_an_order_and_a_dropped_role_follow_the_last_save(curator):
    tab = Tab(curator, node := form(curator, "ordered"))
    first, second, third = roles = items(node, "role")
    roles[:] = third, first
    tab.save()
    assert not curator.state("r2")
    roles[:] = second, first, third
    tab.save()
    order = [item["iri"] for item in items(form(curator, "ordered"), "role")]
    assert order == [EX + "r2", EX + "r1", EX + "r3"]
    assert curator.state("r3") == graph(":r3 a :Role .")


def test_a_nested_record_that_is_taken_out_again_goes_unless_it_is_linked(curator):
    book = new(curator, "Book", "title", "Three authors")
    people = [new(curator, "Person", "name", name) for name in ("Gone", "Cited", "Picked")]
    gone, cited, picked = (person["new_iri"] for person in people)
    items(book, "author").extend({"node": person} for person in people)
    (tab := Tab(curator, book)).save()
    curator.create("citing", f":author <{cited}>")
    items(book, "author")[:] = [{"iri": picked}]
    tab.save()
    assert [bool(curator.state(iri)) for iri in (gone, cited, picked)] == [False, True, True]


def test_a_retry_never_overwrites_another_change(curator):
    book, person = new(curator, "Book", "title", "Mine"), new(curator, "Person", "name", "Ann")
    items(book, "author").append({"node": person})
    (tab := Tab(curator, book)).save()
    curator.edit(person["new_iri"], 'a :Person ; :name "Anne"')
    items(book, "title")[0]["text"] = "Still mine"
    tab.save(412)
    assert "Anne" in curator.get(person["new_iri"]).text

    curator.create("raced", 'a :Book ; :title "Raced"')
    tab = Tab(curator, node := form(curator, "raced"))
    items(node, "title")[0]["text"] = "Never arrived"
    tab.unanswered.append(deepcopy(node))
    curator.edit("raced", 'a :Book ; :title "Theirs"')
    tab.save(412)
    assert curator.state("raced") == graph(':raced a :Book ; :title "Theirs" .')


def test_a_save_that_arrives_late_does_not_undo_its_retry(curator):
    late = Tab(curator, new(curator, "Book", "title", "Early"))
    retry = Tab(curator, deepcopy(late.node))
    retry.unanswered.append(late.node)
    items(retry.node, "title")[0]["text"] = "Later"
    retry.save()
    late.save(412)
    assert "Later" in curator.get(late.node["new_iri"]).text


def test_a_retry_does_not_publish_what_someone_else_has_hidden(curator):
    curator.create("memoir", 'a :Book ; :title "Memoir" ; :note "Indiscreet"')
    mine = Tab(curator, form(curator, "memoir"))
    items(mine.node, "title")[0]["text"] = "Memoirs"
    mine.save()
    theirs = Tab(curator, form(curator, "memoir"))
    items(theirs.node, "note")[0]["wish"] = "hidden"
    theirs.save()
    mine.save(412)
    assert items(form(curator, "memoir"), "note")[0]["seen"]["in_public_graph"] is False


def test_a_posted_buttons_answer_is_not_stored(curator):
    page = parsed(curator.request("GET", "/sign-in"))
    curator.request("POST", "/sign-in", data=dict(page.forms[-1].fields) | {"key": curator.key})
    fields = {"token": curator.request("GET", "/sign-in/status").json()["token"], "tag": '"old"'}
    answer = curator.request("POST", f"/curation/form/delete?iri={EX}bare", data=fields)
    curator.request("POST", "/sign-out", data=fields)
    assert (answer.status_code, answer.headers["Cache-Control"]) == (412, "private, no-store")
