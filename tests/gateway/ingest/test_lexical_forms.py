"""The embedded store keeps each value as its row spells it, also after store format 1."""

import sqlite3
from contextlib import closing
from zlib import crc32

import pytest

from gateway.cli.store import with_service
from gateway.config import read_config
from gateway.ingest.digests import digest, value_part
from gateway.writing import WriteTarget
from schemas.provenance.matching import value_of
from schemas.provenance.snapshots import PROV
from schemas.terms import XSD, Literal
from tests.support.curators import CURATED
from tests.support.ingests import Project, quads

MAPPING = """
    mappings:
      item:
        sources: t.csv
        s: ex:$(id)
        po: [[ex:name, $(name)], [ex:price, $(price), xsd:decimal], [ex:n, $(n), xsd:int]]
      shop:
        sources: t.csv
        s: ex:shop
        po: [[ex:fee, $(fee), xsd:decimal], [ex:wait, $(wait), xsd:duration]]
    """


@pytest.fixture(params=["oai.enabled = false\n", CURATED], ids=["untracked", "tracked"])
def project(request, tmp_path):
    (project := Project(tmp_path, request.param)).mapping(MAPPING)
    return project


def ingest(project, *rows, options=()):
    project.table("t.csv", "id,name,price,n,fee,wait", *rows)
    project.ingest("--prune", "--force", *options)
    return project.spelt()


def snapshots(project):
    return sum(quad.predicate == PROV.specializationOf for quad in project.spelt(provenance=True))


def as_if_migrated(project):
    """Leave the normalised literals and the digests that store format 1 came with."""
    written = project.spelt()
    normal = {quad._replace(object=value_of(quad.object)) for quad in written}

    async def normalise(service):
        await WriteTarget.of(service).write_untracked(written - normal, normal - written, 100)

    with_service(read_config(project.config), normalise)
    earlier = {
        digest(q): value_part(digest(q)) + crc32(f"{q.object.datatype} ".encode()).to_bytes(4)[:2]
        for q in written
        if isinstance(q.object, Literal) and q.object.datatype != XSD.string
    }
    with closing(sqlite3.connect(project.folder / "store/state.sqlite")) as state, state:
        for (wanted,) in state.execute("SELECT wanted FROM ingest_claims").fetchall():
            each = (wanted[start : start + 10] for start in range(0, len(wanted), 10))
            old = b"".join(earlier.get(one, one) for one in each)
            state.execute("UPDATE ingest_claims SET wanted = ? WHERE wanted = ?", (old, wanted))
    return normal


def test_digests_find_a_value_as_in_earlier_releases():
    stated = quads(
        ':a :p "é", "x"@en, :b, 1.50, "+07"^^xsd:int, 0, 70, 1e2, true, "2020-04-03Z"^^xsd:date,'
        ' "2020-04-03T10:15:00.5+02:00"^^xsd:dateTime, "PT1M"^^xsd:duration, "x"^^:odd .'
    )
    assert crc32(b"".join(sorted(value_part(digest(quad)) for quad in stated))) == 2961903496


@pytest.mark.slow_variants
def test_a_row_can_change_just_a_spelling(project):
    assert ingest(project, "a,A,1.50,5,,") == quads(':a :name "A"; :price 1.50; :n "5"^^xsd:int .')
    assert ingest(project, "a,A,1.5,05,,") == quads(':a :name "A"; :price 1.5; :n "05"^^xsd:int .')
    assert snapshots(project) == 2 * read_config(project.config).curation.enabled


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize("left", ["a,,,,1.50,", "b,,,,1.5,"])
def test_a_value_stays_while_any_row_gives_it_in_any_spelling(project, size, left):
    ingest(project, "a,,,,1.50,", "b,,,,1.5,", options=("--batch-size", size))
    (kept,) = ingest(project, left)
    assert value_of(kept.object) == Literal("1.5", XSD.decimal)
    assert ingest(project, "c,C,,,,") == quads(':c :name "C" .')


@pytest.mark.slow
def test_a_migrated_store_gets_no_value_twice_and_keeps_none_too_long(project):
    rows = ["a,A,1.50,5,0.10,PT60S", "b,B,2.50,6,0.10,PT60S", "c,C,3.50,7,0.10,PT60S"]
    written = ingest(project, *rows)
    normal, before = as_if_migrated(project), snapshots(project)
    assert normal != written
    assert (ingest(project, *rows), snapshots(project)) == (normal, before)
    assert ingest(project, "a,New,1.50,5,0.10,PT60S", rows[1], "d,,,,0.10,PT60S") == quads("""
        :a :name "New"; :price 1.50; :n "5"^^xsd:int . :b :name "B"; :price 2.5; :n 6 .
        :shop :fee 0.1; :wait "PT1M"^^xsd:duration .""")
    assert ingest(project, "e,E,,,,") == quads(':e :name "E" .')


@pytest.mark.slow
def test_a_full_run_gives_a_migrated_store_its_spellings_back_once(project):
    rows = ["a,A,1.50,5,0.10,", "b,B,2.50,6,0.10,", "c,C,3.5,,,"]
    written = ingest(project, *rows)
    as_if_migrated(project)
    before = snapshots(project)
    for _ in range(2):
        assert ingest(project, *rows, options=("--full", "--batch-size", 1)) == written
        assert snapshots(project) == before + 3 * bool(before)
