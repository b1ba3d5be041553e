"""time-agnostic-library, by the authors of the snapshot format, reads our history as we do."""

import re
from collections import defaultdict
from datetime import datetime

import pyoxigraph as ox
import pytest
from time_agnostic_library.agnostic_entity import AgnosticEntity

from tests.support.curators import AGENT, canonical, iri, site_with

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")]

DATA = r"""
:books { :iliad a :Book ; :title "Ἰλιάς"@grc ; :by :omero ; :lines 15693 }
:people { :homer :name "Homer" . :omero :name "Omero"@it ; :born "-0750"^^xsd:gYear }
:unplaced :cites :iliad .
"""


def judged(quads, folder):
    """Return a function that gives the library's states and snapshots of an entity, by time."""

    def side(name, is_provenance):
        own = (q for q in quads if ("/prov/se/" in q.subject.value) == is_provenance)
        ox.serialize(own, file := folder / f"{name}.jsonld", ox.RdfFormat.JSON_LD)
        return {"triplestore_urls": [], "file_paths": [str(file)], "is_quadstore": True}

    config = {"dataset": side("data", False), "provenance": side("prov", True)}

    def history(entity):
        judge = AgnosticEntity(entity, config=config)
        states, details = judge.get_history(include_prov_metadata=True)
        return {moment(t): as_graph(state) for t, state in states[entity].items()}, details[entity]

    return history


def moment(text):
    return datetime.fromisoformat(text)


def as_graph(state):
    return canonical(
        ox.parse("".join(f"{s} {p} {o} .\n" for s, p, o, *_ in state), ox.RdfFormat.TURTLE)
    )


def shown(curator, entity):
    times = (snapshot["generatedAtTime"] for snapshot in curator.history(entity))
    return {moment(time): curator.state(entity, at=time) for time in times}


def test_it_rebuilds_from_our_provenance_the_states_that_we_show(tmp_path):
    with site_with(tmp_path, DATA) as site, site.gateway() as curator:
        curator.create("odyssey", r'a :Book ; :by :omero ; :title "Ὀδύσσεια \"}\"\n; C:\\new"')
        curator.edit("odyssey", 'a :Book ; :by :omero ; :title "Odyssey"@en ; :price 1.50')
        curator.merge("homer", "omero")
        curator.delete("iliad")
        curator.restore("iliad", 2)
        curator.restore("homer", 1)
        curator.restore("odyssey", 1)
        curator.delete("odyssey")
        history = judged(site.quads(), tmp_path)
        counts = {"odyssey": 6, "iliad": 5, "homer": 3, "omero": 3, "unplaced": 3}
        for name, count in counts.items():
            states, details = history(iri(name))
            assert states == shown(curator, name), name
            assert len(states) == len(details) == count, name
            assert AGENT in details[iri(f"{name}/prov/se/2")]["wasAttributedTo"]


def unambiguous(quads):
    """One snapshot has two times and two updates, of which the library takes any one.

    We take the earlier time, and both updates.
    """
    others, texts = [], defaultdict(list)
    for quad in quads:
        if quad.predicate.value.endswith(("#generatedAtTime", "/hasUpdateQuery")):
            texts[quad.subject, quad.predicate, quad.graph_name].append(quad.object)
        else:
            others.append(quad)
    assert len({snapshot for (snapshot, *_), own in texts.items() if len(own) > 1}) == 1
    for (snapshot, predicate, graph), own in texts.items():
        own.sort(key=str)
        is_time = predicate.value.endswith("Time")
        one = own[0] if is_time else ox.Literal("; ".join(each.value for each in own))
        others.append(ox.Quad(snapshot, predicate, one, graph))
    return others


def test_we_read_its_sample_as_it_does(conformance, tmp_path):
    file = conformance / "heritrace/time-agnostic/data.nq"
    quads = list(ox.parse(path=file))
    entities = {q.object.value for q in quads if q.predicate.value.endswith("#specializationOf")}
    history, kinds = judged(unambiguous(quads), tmp_path), set()
    with site_with(tmp_path, file) as site, site.gateway() as curator:
        for entity in sorted(entities):
            states, details = history(entity)
            assert shown(curator, entity) == states, entity
            ours = {each["iri"]: each["kind"] for each in curator.history(entity)}
            assert ours == {
                name: re.search(r"(?:has been|was|were) (\w+)", each["description"])[1]
                for name, each in details.items()
            }
            kinds |= set(ours.values())
        gone = {entity for entity in entities if curator.kinds(entity)[-1] == "deleted"}
        assert set(curator.vault()) == gone != set()
    assert kinds == {"created", "modified", "merged", "deleted"}
