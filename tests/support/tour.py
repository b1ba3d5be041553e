"""Requests that together visit every route, each aimed at the hidden part of `marked_data`."""

import json
from typing import NamedTuple
from urllib.parse import urlencode

from tests.support.marked_data import DATA, EX, STEM
from tests.support.servers import encoded

_PAGE = {"Accept": "text/html", "Sec-Fetch-Dest": "document"}
_ONTOLOGY = "http://gateway/ontology/1707/letters"
_MAIN = "CONSTRUCT { ?x knora-api:isMainResource true"


class Call(NamedTuple):
    method: str
    url: str
    headers: dict[str, str]
    body: str = ""
    writes: bool = False
    """Whether it changes data. Only callers who will be refused send such a request."""


class Aims(NamedTuple):
    """The names and queries that the requests use in one layout."""

    namespace: str
    prologue: str
    class_: str
    link: str
    text: str
    own_queries: tuple[str, ...]


KNORA = Aims(
    DATA,
    f"""PREFIX knora-api: <http://api.knora.org/ontology/knora-api/simple/v2#>
    PREFIX letters: <{_ONTOLOGY}/simple/v2#>""",
    "letters:Letter",
    "letters:hasAuthor",
    "letters:editorialNote",
    (
        f"{_MAIN} ; letters:sentFrom ?v }} WHERE {{ ?x letters:sentFrom ?v }}",
        f"{_MAIN} }} WHERE {{ ?x <http://www.knora.org/ontology/knora-admin#email> ?v }}",
    ),
)
PLAIN = Aims(
    EX,
    "",
    "schema:Book",
    "schema:author",
    "schema:name",
    (
        f"{_MAIN} ; ?p ?v }} WHERE {{ ?x ?p ?v }}",
        f"{_MAIN} }} WHERE {{ GRAPH ?v {{ ?x ?p ?o }} }}",
        # Only a hidden statement says that shelfmarks are numbers.
        f"{_MAIN} ; ex:shelfmark ?v }} WHERE {{ ?x ex:copy/ex:shelfmark ?v FILTER(?v != true) }}",
    ),
)


def _get(path, headers=None, /, **parameters):
    query = urlencode({name.rstrip("_"): value for name, value in parameters.items()})
    return Call("GET", f"{path}?{query}" if query else path, headers or {})


def _page(path, **parameters):
    return _get(path, _PAGE, **parameters)


def _sent(method, path, body="", writes=False, **parameters):
    return _get(path, **parameters)._replace(method=method, body=body, writes=writes)


def tour(aims):
    parts = _queries, _sparql, _pages, _api, _harvest, _linked_data, _dsp, _curation, _accounts
    # The last ones report on all that went before.
    return [*(call for part in parts for call in part(aims)), _get("/health"), _get("/metrics")]


def _query(aims):
    return f"""{aims.prologue} {_MAIN} ; {aims.text} ?v ; {aims.link} ?to }} WHERE {{
        ?x a {aims.class_} OPTIONAL {{ ?x {aims.text} ?v }} OPTIONAL {{ ?x {aims.link} ?to }} }}"""


def _queries(aims):
    query = _query(aims)
    for path in ("/gravsearch", "/gravsearch/count", "/gravsearch/explain"):
        yield from (_get(path, query=query), _sent("POST", path, query))
    yield from (_get("/gravsearch", query=query, format=name) for name in ("csv", "tsv"))
    yield _get("/gravsearch/facets", query=query, variable="to")
    yield _sent("POST", "/gravsearch/facets", query, variable="v")
    yield _get("/gravsearch/facets", query=query, variable=STEM)
    for text in (f"{aims.prologue} {own}" for own in aims.own_queries):
        yield from (
            _get("/gravsearch", query=text),
            _get("/gravsearch/facets", query=text, variable="v"),
        )
    near_miss = f"{aims.link.partition(':')[0]}:{STEM}"
    for text in (
        f"{_MAIN} }} WHERE {{ ?x a {aims.class_} FILTER NOT EXISTS {{ ?x {aims.link} ?v }} }}",
        f'{_MAIN} }} WHERE {{ ?x a {aims.class_} FILTER knora-api:matchFulltext(?x, "{STEM}*") }}',
        f"{_MAIN} }} WHERE {{ ?x a {near_miss} }}",
        f"{_MAIN} }} WHERE {{ ?x {STEM}:note ?v }}",
    ):
        yield _get("/gravsearch", query=f"{aims.prologue} {text}")
    for path in ("/v2/searchextended", "/v2/searchextended/count"):
        yield from (_get(path, query=query), _sent("POST", path, query))
        yield _get(f"{path}/{encoded(query)}")


def _sparql(aims):
    """Each query is sorted, since the order of rows is otherwise the store's."""
    public, hidden = (f"<{aims.namespace}{name}>" for name in ("open", f"{STEM}iri"))
    everything = "{ ?s ?p ?o FILTER(!isBlank(?s) && !isBlank(?o)) } ORDER BY ?s ?p ?o"
    counted = "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p ORDER BY ?p"
    for text in (
        f"SELECT * {everything}",
        "SELECT ?p ?o { ?s ?p ?o FILTER isBlank(?s) FILTER(!isBlank(?o)) } ORDER BY ?p ?o",
        "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g ORDER BY ?g",
        "SELECT ?g { GRAPH ?g {} } ORDER BY ?g",
        f"SELECT ?x {{ ?x {aims.link}* ?x FILTER(!isBlank(?x)) }} ORDER BY ?x",
        f"SELECT ?x {{ {public} (!<urn:p>|!^<urn:p>)+ ?x FILTER(!isBlank(?x)) }} ORDER BY ?x",
        f'SELECT ?o {{ ?s ?p ?o FILTER knora-api:matchText(?o, "{STEM}*") }} ORDER BY ?o',
        f"SELECT ?x {{ ?x a {aims.class_} FILTER NOT EXISTS {{ ?x {aims.link} ?v }} }} ORDER BY ?x",
        f"ASK {{ {{ {hidden} ?p ?o }} UNION {{ ?s ?p {hidden} }} }}",
        f"SELECT * {{ ?x {STEM}:note ?v }}",
        counted,
    ):
        yield _get("/sparql", query=f"{aims.prologue} {text}")
    yield _get("/sparql", query=f"DESCRIBE {public} {hidden}", format="ntriples")
    yield _get("/sparql/", query="CONSTRUCT WHERE { ?s ?p ?o }", format="ntriples")
    graph = {"default-graph-uri": f"{aims.namespace}{STEM}graph"}
    yield _get("/sparql", query=f"SELECT * {everything}", **graph)
    yield from (_get("/sparql"), _page("/sparql"), _get("/sparql/explain", query=counted))
    for path in ("/sparql", "/sparql/", "/sparql/explain"):
        call = _sent("POST", path, f"SELECT * {everything}", format="csv")
        yield call._replace(headers={"Content-Type": "application/sparql-query"})


def _pages(aims):
    yield from map(_page, ("/", "/builder", "/console", "/console/names"))
    yield _page("/catalogue", q=STEM)
    yield _page("/catalogue", class_=aims.class_)
    yield _page("/catalogue", class_=aims.class_, sort=f"{aims.class_.partition(':')[0]}:{STEM}")
    yield _get("/builder/fields", class_=aims.class_)
    yield _get("/builder/suggestions", class_=aims.class_, path=aims.link, q=STEM)
    yield _get("/builder/query", search=json.dumps({"class": aims.class_}))
    yield _page("/console", query=_query(aims), view="table")
    yield _page("/console", query=_query(aims), view="explain")
    yield _get("/console/csv", query=_query(aims))
    table = f"{aims.prologue} SELECT * {{ ?x {aims.text}|{aims.link} ?v }} ORDER BY ?x ?v"
    # The page looks up the label of each IRI, also of one that only the query has.
    named = f"SELECT * {{ VALUES ?x {{ <{aims.namespace}open> <{aims.namespace}{STEM}iri> }} }}"
    for text in (table, named, f"DESCRIBE <{aims.namespace}{STEM}iri>"):
        yield from (_page("/console", query=text, view=view) for view in ("table", "explain"))
    for text in (_query(aims), table, f"{aims.prologue} ASK {{ ?x {STEM}:note ?v }}"):
        yield _sent("POST", "/console/check", text)
    yield _get("/assets/gravgate/base.css")


def _api(aims):
    yield from map(_page, ("/api", "/api/", "/api/docs"))
    yield from map(_get, ("/api/openapi.json", "/api/classes", "/api/things", f"/api/{STEM}"))
    yield _get("/api/things", format="csv", sort="desc(values)", page_size=1)
    yield _get("/api/things", format="jsonld", filter=f"values:{STEM}")
    yield _get("/api/things", require=STEM)
    yield _get("/api/search", q=STEM)
    yield _get(f"/api/labels/{aims.namespace}{STEM}iri")
    yield from map(_get, ("/api/values", "/ramose/values"))
    yield _get("/api/values", page_size=2, page=2, format="csv")
    yield _get("/api/values", filter=f"o:{STEM}", sort="-n")
    for path in ("/api/near", "/ramose/about"):
        yield from (_get(f"{path}/{aims.namespace}{name}") for name in ("open", f"{STEM}iri"))


def _harvest(aims):
    hidden = f"{aims.namespace}{STEM}iri"
    yield _get("/oai", verb="Identify")
    yield _get("/oai/", verb="ListSets")
    yield _get("/oai", verb="ListMetadataFormats", identifier=hidden)
    yield _get("/oai", verb="GetRecord", metadataPrefix="oai_dc", identifier=hidden)
    yield _get("/oai", verb="ListIdentifiers", metadataPrefix="oai_dc", set=STEM)
    yield _page("/oai", verb="ListIdentifiers", metadataPrefix="oai_dc")
    yield _sent("POST", "/oai", "verb=ListRecords&metadataPrefix=oai_dc")
    yield _sent("POST", "/oai/", "verb=ListRecords&metadataPrefix=rdf")


def _linked_data(aims):
    yield from map(_get, ("/dump", "/.well-known/void", "/open", f"/{STEM}iri/ttl"))
    yield from (_page("/resource", iri=aims.namespace + name) for name in ("open", "euler", STEM))
    yield _page("/resource", iri=f"{aims.namespace}open", version="2023-01-01T00:00:00Z")
    yield _get("/resource", iri=f"{aims.namespace}{STEM}iri")
    yield _get("/resource/xml", iri=f"{aims.namespace}other")


def _dsp(aims):
    public, euler, hidden = (encoded(aims.namespace + n) for n in ("open", "euler", f"{STEM}iri"))
    for count in ("", "/count"):
        yield _get(f"/v2/search{count}/{STEM}*")
        yield _get(f"/v2/searchbylabel{count}/{STEM}")
        yield _get(f"/v2/searchIncomingLinks{count}/{euler}")
    yield _get(f"/v2/searchIncomingLinks/{encoded(f'{aims.namespace}{STEM}target')}")
    yield _get("/v2/search/comets", limitToResourceClass=f"{_ONTOLOGY}/v2#{STEM}")
    for path in ("/v2/resources", "/v2/resourcespreview", "/v2/resources/history"):
        yield from (_get(f"{path}/{public}"), _get(f"{path}/{hidden}"))
    for year in (2019, 2023):
        yield _get(f"/v2/resources/{public}", version=f"{year}-01-01T00:00:00Z")
    yield _get(f"/v2/resources/{encoded('http://rdfh.ch/users/outsider')}")
    yield from map(_get, ("/ontology/1707/letters/simple/v2", f"/ontology/1707/{STEM}/v2"))
    yield _get(f"/v2/ontologies/allentities/{encoded(f'{_ONTOLOGY}/v2')}")
    yield _get("/v2/ontologies/metadata")
    yield _get(f"/v2/ontologies/metadata/{encoded('http://rdfh.ch/projects/1707')}")


def _curation(aims):
    public, edited, hidden = (aims.namespace + name for name in ("open", "other", f"{STEM}iri"))
    yield _get("/curation/entity", iri=edited, at=1)
    yield _get("/curation/history", iri=edited)
    yield _get("/curation/vault")
    yield _page("/curation/time-machine", iri=edited)
    yield from map(_page, ("/curation/time-vault", "/curation/new"))
    yield _page("/curation/edit", iri=public)
    yield _page("/curation/compare", iri=public, other=hidden)
    yield _get("/curation/form", iri=hidden)
    yield _get("/curation/form/suggestions", q=STEM)
    row = {"property": "https://schema.org/name", "items": [{"text": STEM}]}
    form = json.dumps({"node": {"rows": [row]}})
    for name in ("check", "check-visibility", "similar"):
        yield _sent("POST", f"/curation/form/{name}", form)
    yield _sent("POST", "/curation/form/save", form, writes=True)
    for method in ("PUT", "POST", "DELETE"):
        yield _sent(method, "/curation/entity", "<> a <a> .", writes=True, iri=hidden)
    for name in ("restore", "merge", "form/restore", "form/merge", "form/delete"):
        path, parameters = f"/curation/{name}", {"iri": hidden, "other": public, "snapshot": 1}
        yield _sent("POST", path, "token=$TOKEN", writes=True, **parameters)


def _accounts(_aims):
    yield from map(_page, ("/sign-in", "/sign-in/provider", "/sign-in/callback"))
    yield _get("/sign-in/status")
    guess = f"token=$TOKEN&name={STEM}account&password=a+guess&key=a+guess"
    yield _sent("POST", "/sign-in", guess, writes=True)
    yield _sent("POST", "/sign-out", writes=True)
    guess = json.dumps({"username": STEM, "password": "a guess"})
    yield _sent("POST", "/v2/authentication", guess, writes=True)
    yield _get("/v2/authentication")
    yield _sent("DELETE", "/v2/authentication", writes=True)
