"""Datestamps and deletions, while the data changes under a gateway."""

import asyncio
import time
from contextlib import closing
from functools import partial

import pytest

from gateway.config import read_config
from gateway.state import State
from gateway.state.entries import LedgerEntry, LedgerSelection, datestamp
from gateway.state.ledger import Ledger
from gateway.surfaces.oai.sync import sync
from gateway.surfaces.oai.synchronizer import open_ledger
from schemas.errors import Problem
from tests.stores import pool
from tests.stores.marks import on_other_engines, on_writable_stores
from tests.stores.servers import started
from tests.support.curators import Curator, iri, site_with
from tests.support.harvests import Harvester, by_name, error_of, is_deleted, texts
from tests.support.servers import gravgate, running, service_on
from tests.support.shelf import HEAD, MEMBERS, ONTOLOGY, resource

pytestmark = pytest.mark.slow

PREFIXES = "PREFIX : <https://example.org/> PREFIX dct: <http://purl.org/dc/terms/> "
BOOKS = "".join(
    f':{name} a :Book ; dct:title "{name}" ; dct:creator :by-{name} ; dct:modified "2020-01-0{n}" .'
    f':by-{name} dct:title "Author" ; :born 1900 .'
    for n, name in enumerate("abcdef", start=1)
)
CONFIG = """
prefixes.ex = "https://example.org/"
access = [{ status = { property = "ex:status", values = ["withdrawn"] } }]
store = { path = "state", endpoint = "%s", layout = "plain" }
oai = { classes = ["ex:Book"], page_size = 2, sync_seconds = %s, formats = { %s } }
"""


class Site:
    def __init__(self, store, folder):
        self.store, self.config = store, folder / "gravgate.toml"
        self.update("INSERT DATA", f'{BOOKS} :never a :Book ; :status "withdrawn" .')

    def update(self, verb, statements):
        pool.update(self.store, f"{PREFIXES} {verb} {{ GRAPH :g {{ {statements} }} }}")

    def gateway(self, sync_seconds=1000, formats=""):
        self.config.write_text(CONFIG % (self.store.endpoint, sync_seconds, formats))
        return running("serve", self.config)

    def sync(self):
        return gravgate("oai", "sync", self.config)


@pytest.fixture
def site(tmp_path):
    with pool.empty_store() if pool.NAME else started("oxigraph", tmp_path / "store") as store:
        yield Site(store, tmp_path)


@on_other_engines
def test_an_incremental_harvest_has_exactly_the_changes(site):
    with site.gateway() as gateway:
        oai = Harvester(gateway.http.get)
        first = next(oai.pages())
        assert list(oai.records(since="2020-01-02", until="2020-01-03")) == ["b", "c"]
        assert list(oai.records(since="2020-01-05T00:00:01Z")) == ["f"]
        since = first.findtext("{*}responseDate")
        site.update("DELETE WHERE", ":by-a dct:title ?name")
        site.update("DELETE WHERE", ":b ?p ?o")
        site.update(
            "INSERT DATA", ':by-a dct:title "New" . :c :status "withdrawn" . :by-d :died 2000'
        )
        assert "4 records, 1 new or changed, 2 deleted" in site.sync().stderr
        changes = oai.records(since=since, set="class:ex.Book")
        assert {name: is_deleted(record) for name, record in changes.items()} == {
            "a": False, "b": True, "c": True
        }  # fmt: skip
        assert texts(changes["a"], "creator") == ["New"]
    site.update("DELETE DATA", ':c :status "withdrawn"')
    site.update("INSERT DATA", ':aa a :Book ; dct:modified "1999-01-01"')
    with site.gateway() as gateway:
        oai = Harvester(gateway.http.get)
        token = first.findtext(".//{*}resumptionToken")
        assert list(by_name([oai.ask("ListRecords", resumptionToken=token)])) == ["c", "d"]
        changes = oai.records(since=since)
        assert [(name, is_deleted(each)) for name, each in changes.items()] == [
            ("a", False), ("aa", False), ("b", True), ("c", False)
        ]  # fmt: skip
        identity = oai.ask("Identify")
        assert texts(identity, "deletedRecord") == ["persistent"]
        assert texts(identity, "earliestDatestamp") == ["2020-01-04T00:00:00Z"]
        formats = oai.ask("ListMetadataFormats", identifier="https://example.org/b")
        assert error_of(formats) == "noMetadataFormats"
        assert error_of(oai.record("https://example.org/never")) == "idDoesNotExist"


def test_between_syncs_nothing_hidden_is_served_and_no_change_is_undated(site):
    with site.gateway() as gateway:
        oai = Harvester(gateway.http.get)
        since = oai.ask("Identify").findtext("{*}responseDate")
        token = next(oai.pages(since="2020-01-02", until="2020-01-04")).findtext(
            ".//{*}resumptionToken"
        )
        site.update("INSERT DATA", " ".join(f':{name} :status "withdrawn" .' for name in "abcd"))
        site.update("INSERT DATA", ':e dct:title "more"')
        assert is_deleted(by_name([oai.ask("ListRecords", resumptionToken=token)])["d"])
        assert is_deleted(oai.record("https://example.org/a"))
        assert list(by_name(oai.pages("ListIdentifiers", until="2020-12-31"))) == ["e", "f"]
        assert texts(oai.record("https://example.org/e"), "datestamp")[0] >= since
        assert [is_deleted(r) for r in oai.records(since=since).values()] == [*[True] * 4, False]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_syncs_follow_an_interval_and_a_mended_record_is_news(site):
    with site.gateway(sync_seconds=0.1, formats="rdf = {}") as gateway:
        oai = Harvester(gateway.http.get)
        assert len(oai.records()) == 6
        site.update("INSERT DATA", ":late a :Book")
        until(lambda: "late" in oai.records())
        site.update("INSERT DATA", ":late <http://www.w3.org/1999/02/22-rdf-syntax-ns#about> :a")
        until(lambda: "late" not in by_name(oai.pages("ListIdentifiers", "rdf")))
        assert [error_of(page) for page in oai.pages(prefix="rdf")] == [None] * 3
        time.sleep(1)
        since = oai.ask("Identify").findtext("{*}responseDate")
        site.update("DELETE DATA", ":late <http://www.w3.org/1999/02/22-rdf-syntax-ns#about> :a")
        until(lambda: list(oai.records("rdf", since=since)) == ["late"])


def test_the_load_command_syncs(site, tmp_path):
    site.config.write_text(CONFIG % (site.store.endpoint, 1000, ""))
    (file := tmp_path / "more.ttl").write_text(f"{PREFIXES} :late a :Book .")
    assert "oai_dc: 7 records" in gravgate("load", site.config, file).stderr


def test_a_sync_that_fails_at_any_step_deletes_nothing(tmp_path, monkeypatch):
    (file := tmp_path / "books.ttl").write_text(PREFIXES + BOOKS)
    vanished = LedgerEntry("https://example.org/0", "https://example.org/0", "print", ())

    async def run():
        async with service_on(file) as service:
            ledger, backend = open_ledger(service), service.engine._backend
            ledger.note("oai_dc", [vanished], time.time())
            spared = []

            async def failing(real, *arguments):
                if not spared.pop():
                    raise Problem("store_failure", "The store is down.")
                return await real(*arguments)

            for name in ("table", "sparse_table"):
                monkeypatch.setattr(backend, name, partial(failing, getattr(backend, name)))
            for successes in range(3):
                spared[:] = [False, *[True] * successes]
                with pytest.raises(Problem, match="down"):
                    await sync(service, ledger)
                assert ledger.syncs() == {}
                assert ledger.item(vanished.identifier, ["oai_dc"])["oai_dc"].fingerprint
            monkeypatch.undo()
            assert (await sync(service, ledger))["oai_dc"] == (12, 12, 1, 0)

    asyncio.run(run())


@on_writable_stores
def test_the_ledger_follows_saves_by_itself_and_before_any_harvest(tmp_path):
    settings = 'curation.enabled = true\noai = { classes = ["ex:Book"], sync_seconds = 1000 }'
    with (
        site_with(tmp_path, ':books { :old a :Book ; dct:title "Old" }') as site,
        running("serve", site.config(settings)) as gateway,
    ):
        curator, oai = Curator(gateway.http.request, site.key), Harvester(gateway.http.get)
        assert list(oai.records()) == ["old"]
        for name in ("one", "two"):
            curator.create(name, 'a :Book ; dct:title "New"')
            assert name in oai.records()
        curator.create("three", 'a :Book ; dct:title "New"')
        curator.delete("old")
        with closing(State(read_config(site.config(settings)).store.path)) as state:
            ledger, deadline = Ledger(state.database()), time.monotonic() + 20
            while ledger.item(iri("old"), ["oai_dc"])["oai_dc"].fingerprint:  # No harvester asks.
                assert time.monotonic() < deadline
                time.sleep(0.05)
            assert ledger.item(iri("three"), ["oai_dc"])


def test_a_stale_sighting_does_not_undo_a_newer_one(tmp_path):
    with closing(State(tmp_path)) as state:
        ledger, entry = Ledger(state.database()), LedgerEntry("urn:a", "urn:a", "old", ())
        ledger.note("dc", [entry._replace(datestamp="2020-01-01T00:00:00Z")], began := time.time())
        assert ledger.finish_sync({"dc": [entry]}, {}, began) == {"dc": 0}
        (first,) = ledger.note("dc", [entry._replace(fingerprint="new")], time.time())
        (second,) = ledger.note("dc", [entry], time.time())
        assert first.datestamp < second.datestamp <= datestamp()
        assert ledger.entries(LedgerSelection("dc"), "", 9) == [second]


def test_the_load_command_can_hide_and_delete_knora_resources(tmp_path):
    config, data = tmp_path / "gravgate.toml", tmp_path / "data.ttl"
    config.write_text('store = { path = "store", files = ["data.ttl"] }')
    data.write_text(HEAD + ONTOLOGY + "".join(map(resource, "abcd")))
    assert "4 records, 4 new" in gravgate("oai", "sync", config).stderr
    changed = (
        resource("a", label="A"),
        resource("b", deleted=True),
        resource("c", permissions=MEMBERS),
    )
    data.write_text(HEAD + ONTOLOGY + "".join(changed) + resource("d"))
    gravgate("load", config, "--replace")
    with running("serve", config) as gateway:
        changes = Harvester(gateway.http.get).records(since="2021-01-01")
    assert {name: is_deleted(r) for name, r in changes.items()} == {
        "a": False,
        "b": True,
        "c": True,
    }
