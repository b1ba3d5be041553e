"""Curated gateways on the store under test, and a client for their API."""

import json
from contextlib import asynccontextmanager, closing, contextmanager, nullcontext

import anyio.from_thread
import httpx
import pyoxigraph as ox

from gateway.app import create_app, prepare
from gateway.cli.store import load_remotely, ready_store, sources_of
from gateway.config import read_config
from gateway.runtime.service import open_service
from gateway.state import State
from gateway.state.keys import Keys
from schemas.rdf_terms import oxigraph_term
from tests.stores import pool
from tests.support.servers import running
from tests.support.stored import stored_quads

EX = "https://example.org/"
HEAD = f"""@prefix : <{EX}> . @prefix dct: <http://purl.org/dc/terms/> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
AGENT = "https://orcid.org/0000-0002-1825-0097"
CURATED = "curation.enabled = true\noai.enabled = false\n"


def iri(name):
    return name if ":" in name else EX + name


def canonical(quads):
    """Canonicalise quads, so that graphs that differ only in blank node labels are equal."""
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.RDFC_1_0)
    return set(map(str, dataset))


def graph(turtle):
    return canonical(ox.parse(HEAD + turtle, ox.RdfFormat.TRIG))


class Curator:
    """A client of the curation API. It takes local names, and its edit methods assert success."""

    def __init__(self, request, key):
        self.request, self.key = request, key

    def ask(self, method, path, name=None, body=None, headers=None, **parameters):
        parameters |= {"iri": iri(name)} if name else {}
        headers = (headers or {}) | ({"Authorization": f"Bearer {self.key}"} if self.key else {})
        return self.request(method, path, params=parameters, content=body, headers=headers)

    def get(self, name, accept="text/turtle", **parameters):
        return self.ask("GET", "/curation/entity", name, None, {"Accept": accept}, **parameters)

    def put(self, name, turtle, tag="*", **parameters):
        headers = {"Content-Type": "text/turtle"} | ({"If-Match": tag} if tag else {})
        return self.ask("PUT", "/curation/entity", name, HEAD + turtle, headers, **parameters)

    def state(self, name, **parameters):
        """Return an entity's canonical statements, or an empty set if it does not exist."""
        answer = self.get(name, **parameters)
        return set() if answer.status_code == 404 else graph(succeeded(answer).text)

    def tag(self, name):
        return succeeded(self.get(name)).headers["ETag"]

    def create(self, name, statements):
        return succeeded(self.put(name, f"<{iri(name)}> {statements} .", None), 201)

    def edit(self, name, statements, **parameters):
        return succeeded(self.put(name, f"<{iri(name)}> {statements} .", **parameters))

    def delete(self, name):
        return succeeded(self.ask("DELETE", "/curation/entity", name))

    def merge(self, name, other):
        return succeeded(self.ask("POST", "/curation/merge", name, other=iri(other)))

    def restore(self, name, snapshot):
        return succeeded(self.ask("POST", "/curation/restore", name, snapshot=snapshot))

    def history(self, name):
        return succeeded(self.ask("GET", "/curation/history", name)).json()

    def kinds(self, name):
        return [snapshot["kind"] for snapshot in self.history(name)]

    def vault(self):
        return {e["iri"]: e for e in succeeded(self.ask("GET", "/curation/vault")).json()}

    def found(self, words):
        hits = succeeded(self.ask("GET", "/api/search", q=words)).json()
        return {hit["iri"].removeprefix(EX) for hit in hits}


def succeeded(answer, status=200):
    assert answer.status_code == status, answer.text
    return answer


class Site:
    """A store with its API keys, on which tests start and stop gateways."""

    def __init__(self, folder, data, remote):
        self.folder, self.data, self.remote = folder, data, remote
        with closing(State(folder / "state")) as state:
            keys = Keys(state.database())
            self.key = keys.add(AGENT, ["curator"], None)
            self.readers_key = keys.add("reader", ["reader"], None)
        if remote:
            config = read_config(self.config())
            anyio.run(load_remotely, config, sources_of(config.store.files))

    def config(self, settings=CURATED):
        text = f'prefixes.ex = "{EX}"\nstore.path = "state"\n'
        text += f"store.files = [{json.dumps(str(self.data))}]\n"
        text += f'store.endpoint = "{self.remote.endpoint}"\n' if self.remote else ""
        (file := self.folder / "gravgate.toml").write_text(text + settings, encoding="utf-8")
        return file

    @contextmanager
    def gateway(self, settings=CURATED):
        """Run a gateway in this process. `call` runs a coroutine function on its event loop."""
        config = read_config(self.config(settings))
        with (
            ready_store(config) as directory,
            anyio.from_thread.start_blocking_portal() as portal,
            portal.wrap_async_context_manager(_client(config, directory)) as (client, service),
        ):

            def request(*arguments, **options):
                return portal.call(lambda: client.request(*arguments, **options))

            curator = Curator(request, self.key)
            curator.service, curator.call = service, portal.call
            yield curator

    @contextmanager
    def process(self, *arguments, **options):
        with running("serve", self.config(), *arguments, **options) as gateway:
            curator = Curator(gateway.http.request, self.key)
            curator.process = gateway.process
            yield curator

    def quads(self):
        """Read all quads in named graphs straight from the store, bypassing the gateway."""
        query = "SELECT ?s ?p ?o ?g { GRAPH ?g { ?s ?p ?o } }"
        if not self.remote:
            return [
                ox.Quad(*map(oxigraph_term, quad)) for quad in stored_quads(self.folder / "state")
            ]
        headers = {"Accept": "application/sparql-results+json"}
        options = {"params": {"query": query}, "headers": headers, "trust_env": False}
        answer = httpx.get(self.remote.endpoint, **options).raise_for_status()
        rows = ox.parse_query_results(answer.content, ox.QueryResultsFormat.JSON)
        return [ox.Quad(*(row[name] for name in "spog")) for row in rows]


@asynccontextmanager
async def _client(config, directory):
    async with open_service(config, directory) as service:
        prepare(service)
        transport = httpx.ASGITransport(create_app(lambda: service))
        async with httpx.AsyncClient(transport=transport, base_url="http://gateway") as client:
            yield client, service


@contextmanager
def site_with(folder, data):
    """Yield a site on `data`, which is a file, or TriG without its prefixes."""
    if isinstance(data, str):
        (folder / "data.trig").write_text(HEAD + data, encoding="utf-8")
        data = folder / "data.trig"
    with pool.empty_store() if pool.NAME else nullcontext() as remote:
        yield Site(folder, data, remote)
