"""Two gateways behind nginx, under a path prefix, with one Fuseki and one PostgreSQL."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urljoin

import httpx
import pytest

from schemas.errors import Problem
from tests.stores import neighbours
from tests.stores.ports import HOST, free_port
from tests.stores.servers import started
from tests.support.curators import EX, HEAD, Curator, graph
from tests.support.harvests import Harvester, by_name, error_of, is_deleted
from tests.support.ingests import Project, command, trig
from tests.support.pages import HTML, parsed
from tests.support.servers import encoded, gravgate, running
from tests.support.shelf import PASSWORD

NAMES = [f"{letter}{n}" for n in range(20) for letter in "aB"]
BOOKS = "".join(f':{name} a :Book ; dct:title "Book {name}" .' for name in NAMES)
PLAIN = f"""prefixes.ex = "{EX}"
curation.enabled = true
oai = {{ classes = ["ex:Book"], page_size = 7 }}
access = [{{ visible_to = ["curator"], properties = ["ex:price"] }}]
"""


class Pair:
    """Two gateways with no folder in common. `a` and `b` ask one each, and `http` asks nginx."""

    def __init__(self, stack, folder, database, data, settings):
        self._stack, self.ports, port = stack, [free_port(), free_port()], free_port()
        self.store = stack.enter_context(started("fuseki", folder / "fuseki"))
        self.url, self.config = f"http://{HOST}:{port}/library", folder / "gravgate.toml"
        places = f'store.endpoint = "{self.store.endpoint}"\nstate.url = "{database}"\n'
        self.config.write_text(f'{places}server.base_url = "{self.url}"\n{settings}')
        self._environment = os.environ | {"GRAVGATE_SECRET": "s" * 32, "TMPDIR": str(folder)}
        assert command("load", self.config, data).exit_code == 0
        with ThreadPoolExecutor() as threads:
            self.a, self.b = threads.map(self.start, self.ports)
        stack.enter_context(neighbours.nginx(port, self.ports))
        self.http = stack.enter_context(self.browser())

    def start(self, port):
        return self._stack.enter_context(
            running("serve", self.config, port=port, env=self._environment)
        )

    def browser(self):
        return httpx.Client(base_url=self.url, timeout=60, trust_env=False)

    def key(self, name, *options):
        return command("keys", "add", self.config, name, *options).stdout.strip()

    def curators(self, name):
        key = self.key(name, "--role", "curator")
        return [Curator(each.request, key) for each in (self.a.http, self.b.http, self.http)]


@pytest.fixture(scope="module")
def postgres():
    with neighbours.postgres() as server:
        yield server


@pytest.fixture(scope="module")
def pair(postgres, tmp_path_factory):
    (data := (folder := tmp_path_factory.mktemp("pair")) / "books.ttl").write_text(HEAD + BOOKS)
    with ExitStack() as stack:
        yield Pair(stack, folder, postgres.new_database(), data, PLAIN)


def eventually(test):
    return any(test() or time.sleep(0.1) for _ in range(300))


def test_accounts_sign_in_and_out_on_either(postgres, shelf_file, tmp_path):
    with ExitStack() as stack:
        settings = "limits.sign_in_attempts = 2\noai.enabled = false"
        pair = Pair(stack, tmp_path, postgres.new_database(), shelf_file, settings)
        path, gateways = "/v2/authentication", (pair.a.http, pair.b.http)
        token = pair.http.post(path, json={"username": "member", "password": PASSWORD}).json()
        bearer = {"Authorization": f"Bearer {token['token']}"}
        assert [http.get(path, headers=bearer).status_code for http in gateways] == [200, 200]
        assert pair.a.http.delete(path, headers=bearer).status_code == 200
        assert [http.get(path, headers=bearer).status_code for http in gateways] == [401, 401]
        guesses = [gateways[n % 2].get(path, auth=("member", f"guess {n}")) for n in range(4)]
        assert [guess.status_code for guess in guesses] == [401, 401, 429, 429]
        chart = pair.http.get("/v2/searchbylabel/Höngg").json()["@id"]
        assert pair.http.get(f"/v2/resources/{encoded(chart)}").json()["@id"] == chart


def test_keys_and_their_rates_count_on_both(pair):
    key = {"apiKey": pair.key("slow", "--rate", "3")}

    def statuses():
        return [g.http.get("/api/classes", params=key).status_code for g in (pair.a, pair.b)]

    assert (statuses(), statuses()) == ([200, 200], [200, 429])
    command("keys", "revoke", pair.config, "slow")
    assert statuses() == [401, 401]


def test_a_browser_stays_under_the_prefix_and_signed_in_on_both(pair):
    with pair.browser() as browser:
        form = parsed(browser.get("/sign-in", headers=HTML)).forms[-1]
        sent = dict(form.fields) | {"key": pair.key("browser", "--role", "curator")}
        answer = browser.post(urljoin(pair.url, form.action), data=sent)
        assert urljoin(pair.url, answer.headers["Location"]) == f"{pair.url}/"
        starts = ("/", "/catalogue", "/console", "/builder", "/api/docs", f"/resource?iri={EX}a0")
        pages = [parsed(browser.get(path, headers=HTML)) for path in starts]
        links = {urljoin(f"{pair.url}/", link) for p in pages for _, _, link, _ in p.iterlinks()}
        own = {link for link in links if HOST in link and "sign-out" not in link}
        assert len(own) > 40 and all(link.startswith(pair.url) for link in own)
        assert {link for link in own if browser.get(link).status_code > 399} == set()

        cookie = {"Cookie": "; ".join(f"{name}={text}" for name, text in browser.cookies.items())}

        def statuses():
            return [
                g.http.get("/curation/vault", headers=cookie).status_code for g in (pair.a, pair.b)
            ]

        assert statuses() == [200, 200]
        assert browser.post("/sign-out", data=dict(pages[0].forms[0].fields)).status_code == 303
        assert statuses() == [401, 401]
    assert pair.http.get("/metrics").status_code == 403
    assert len(pair.http.get("/health").headers["X-Request-Id"]) == 32
    following = pair.http.get("/api/search?q=book&page_size=5").links["next"]["url"]
    assert following.startswith(pair.url) and len(pair.http.get(following).json()) == 5


def test_of_two_edits_on_two_gateways_one_wins(pair):
    *both, proxied = pair.curators("editor")
    proxied.create("note", ":n 0")
    with ThreadPoolExecutor() as threads:
        for turn in range(10):
            tag = proxied.tag("note")
            edits = [f":note :n {turn}, {100 + side} ." for side in (0, 1)]
            saves = [
                threads.submit(c.put, "note", e, tag) for c, e in zip(both, edits, strict=True)
            ]
            statuses = [save.result().status_code for save in saves]
            assert sorted(statuses) == [200, 412]
            assert [c.state("note") for c in both] == [graph(edits[statuses.index(200)])] * 2
    assert len(proxied.history("note")) == 11


def test_a_change_on_one_reaches_the_harvesters_and_the_ontology_of_the_other(pair):
    on_a, on_b, _ = pair.curators("cataloguer")
    on_a.create("late", 'a :Book ; dct:title "Late"')
    harvester = Harvester(pair.b.http.get)
    assert not is_deleted(harvester.records()["late"])
    on_a.delete("late")
    assert is_deleted(harvester.records()["late"])
    assert error_of(harvester.record("oai:x:\0")) == "idDoesNotExist"

    on_a.create("Book", "<http://www.w3.org/2000/01/rdf-schema#subClassOf> :Work")
    query = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x a ex:Work }"

    def works():
        return on_b.ask("POST", "/gravsearch/count", body=query).json()["schema:numberOfItems"]

    assert eventually(lambda: works() == len(NAMES))


def test_killing_one_in_mid_harvest_loses_no_record(pair):
    pages = []
    for page in Harvester(pair.http.get).pages():
        pages.append(page)
        if len(pages) == 3:  # It is frozen first, so that it dies with a request in hand.
            pair.a.process.send_signal(signal.SIGSTOP)
            ThreadPoolExecutor().submit(lambda: time.sleep(1) or pair.a.process.kill())
    assert pair.a.process.poll() == -signal.SIGKILL
    assert {name for name, each in by_name(pages).items() if not is_deleted(each)} == {*NAMES}
    pair.a = pair.start(pair.ports[0])
    token = pages[0].findtext(".//{*}resumptionToken")
    again = Harvester(pair.a.http.get).ask("ListRecords", resumptionToken=token)
    assert by_name([again]).keys() == by_name([pages[1]]).keys()


def test_without_postgres_anonymous_reads_go_on_and_the_rest_recovers(pair, postgres):
    *_, curator = pair.curators("patient")
    before = curator.state("a1")
    postgres.crash()
    try:
        assert len(pair.http.get("/api/search?q=book&page_size=5").json()) == 5
        for answer in (curator.put("a1", ":a1 :n 1 ."), pair.http.get("/oai?verb=Identify")):
            assert (answer.status_code, answer.json()["code"]) == (502, "store_failure")
            assert "state database" in answer.text and HOST not in answer.text
    finally:
        postgres.start()
    assert curator.state("a1") == before
    assert len(Harvester(pair.http.get).records()) >= len(NAMES)


def test_a_postgres_that_hangs_holds_up_only_those_who_need_it(pair, postgres):
    key = {"apiKey": pair.key("stuck")}
    with postgres.frozen(), ThreadPoolExecutor(12) as threads:
        stuck = [threads.submit(pair.b.http.get, "/api/classes", params=key) for _ in range(12)]
        assert len(pair.b.http.get("/api/search?q=book&page_size=4").json()) == 4
        assert not any(request.done() for request in stuck)
        assert {request.result().json()["code"] for request in stuck} == {"store_failure"}
    assert pair.b.http.get("/api/classes", params=key).status_code == 200


def test_the_longest_url_gets_through_the_proxy(pair):
    assert pair.http.get("/api/records", params={"class": f"urn:{'x' * 40_000}"}).status_code == 200


def test_a_state_moves_from_sqlite_to_postgres_and_back(pair, postgres, tmp_path):
    project = Project(tmp_path, remote=pair.store)
    project.mapping("mappings: {m: {sources: [[m.csv~csv]], s: ex:m$(id), po: [[ex:t, $(t)]]}}")
    project.table("m.csv", "id,t", "a,one", "B,two", "c,three")
    project.ingest()
    command("keys", "add", project.config, "mover")
    local = project.config.read_text()
    command("backup", project.config, first := tmp_path / "first.zip")
    project.config.write_text(f'{local}state.url = "{postgres.new_database()}"')
    command("restore", project.config, first)
    with pytest.raises(Problem, match="in use"):
        command("restore", project.config, first)
    project.table("m.csv", "id,t", "a,one", "B,deux")
    assert "0 new, 1 changed, 1 unchanged" in project.ingest("--prune", "--dry-run").stderr
    assert "0 new, 1 changed, 1 unchanged, 1 pruned" in project.ingest("--prune").stderr
    assert {q for q in project.stored() if f"<{EX}t>" in q} == trig(
        ':ma :t "one" . :mB :t "deux" .'
    )

    command("backup", project.config, second := tmp_path / "second.zip")
    (tmp_path / "store").rename(tmp_path / "old")
    project.config.write_text(local)
    command("restore", project.config, second)
    assert "0 changed, 2 unchanged" in project.ingest().stderr
    assert command("keys", "list", project.config).stdout.startswith("mover\t")


def test_gateways_that_share_a_state_need_a_secret(pair):
    environment = {name: text for name, text in os.environ.items() if name != "GRAVGATE_SECRET"}
    assert "the same GRAVGATE_SECRET" in gravgate("serve", pair.config, env=environment).stderr
