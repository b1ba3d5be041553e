"""Times analytic SPARQL queries on /sparql with access rules, and on bare stores without them."""

import re
from functools import partial
from urllib.parse import urlencode, urlsplit

import orjson
import pyoxigraph as ox

from benchmarks.connection import Connection
from benchmarks.deployments import COLD, Deployment
from benchmarks.graphs.distributions import WORDS
from benchmarks.measuring import gateway_at_rest, median_ms
from benchmarks.oxigraph import BareOxigraph

_PROLOGUE = """PREFIX : <https://w3id.org/dh-atlas/> PREFIX s: <https://schema.org/>
PREFIX skos: <http://www.w3.org/2004/02/skos/core#> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""
_HEADERS = {
    "Content-Type": "application/x-www-form-urlencoded",
    "Accept": "application/sparql-results+json",
}
# To check the gateway's answer, each comment such as #?r becomes a filter against drafts.
_MARK, _IS_PUBLIC = (
    re.compile(r"#(\?\w+)"),
    r'FILTER NOT EXISTS { \1 s:creativeWorkStatus "draft" }',
)
QUERIES = {
    "Records by type": """
        SELECT ?type (COUNT(*) AS ?n) { ?r a s:Dataset ; s:additionalType ?type #?r
        } GROUP BY ?type""",
    "Records by year and topic": """
        SELECT ?year ?topic (COUNT(*) AS ?n) { ?r s:datePublished ?date ; s:keywords ?topic #?r
        } GROUP BY (YEAR(?date) AS ?year) ?topic""",
    "Pages by publisher": """
        SELECT ?name (SUM(?pages) AS ?all) (MAX(?pages) AS ?most) (COUNT(DISTINCT ?topic) AS ?n)
        { ?r s:publisher/s:name ?name ; s:numberOfPages ?pages ; s:keywords ?topic #?r
        } GROUP BY ?name HAVING(COUNT(*) > 1)""",
    "The 20 busiest authors": """
        SELECT ?name (COUNT(?r) AS ?n) { ?r s:creator ?who . ?who s:name ?name #?r
        } GROUP BY ?who ?name ORDER BY DESC(?n) ?name LIMIT 20""",
    "The 20 latest long records": """
        SELECT ?r ?title ?date
        { ?r s:name ?title ; s:datePublished ?date ; s:numberOfPages ?pages
          FILTER(?pages > 300) #?r
        } ORDER BY DESC(?date) ?r LIMIT 20""",
    "Records below a concept": """
        SELECT (COUNT(DISTINCT ?r) AS ?n) { ?r s:about/skos:broader* :concept-1 #?r
        }""",
    "Records under each top concept": """
        SELECT ?top (COUNT(?r) AS ?n)
        { ?top skos:broader :concept-0 . ?concept skos:broader+ ?top . ?r s:about ?concept #?r
        } GROUP BY ?top""",
    "Institutions that work together": """
        SELECT ?one ?other (COUNT(DISTINCT ?r) AS ?n)
        { ?r s:creator/s:affiliation ?one ; s:contributor/s:affiliation ?other
          FILTER(?one != ?other) #?r
        } GROUP BY ?one ?other ORDER BY DESC(?n) ?one ?other LIMIT 20""",
    "Records that nothing cites": """
        SELECT ?type (COUNT(*) AS ?n)
        { ?r s:additionalType ?type FILTER NOT EXISTS { ?by s:citation ?r #?by
          } #?r
        } GROUP BY ?type""",
    "Undated records without contributors": """
        SELECT (COUNT(*) AS ?n)
        { ?r a s:Dataset MINUS { ?r s:datePublished ?date } MINUS { ?r s:contributor ?who } #?r
        }""",
    "A word in the title": f"""
        SELECT ?r ?title {{ ?r a s:Dataset ; s:name ?title
          FILTER CONTAINS(LCASE(?title), "{WORDS[200]}") #?r
        }}""",
    "A star of OPTIONALs": """
        SELECT * { ?r s:keywords "Topic 20" ; s:name ?title
          OPTIONAL { ?r s:datePublished ?date } OPTIONAL { ?r s:contributor/s:name ?helper }
          OPTIONAL { ?r s:publisher/s:name ?publisher } OPTIONAL { ?r s:url ?url }
          OPTIONAL { ?r s:numberOfPages ?pages } OPTIONAL { ?r s:license ?licence } #?r
        }""",
}


def _rows(document: bytes) -> list[list[tuple[str, str]]]:
    bindings = orjson.loads(document)["results"]["bindings"]
    return sorted(sorted((name, cell["value"]) for name, cell in row.items()) for row in bindings)


def timings(deployment: Deployment, fuseki: Deployment) -> dict[str, dict[str, float]]:
    """Give each query's milliseconds on the gateway and on the two bare stores."""
    assert fuseki.endpoint
    store, found = BareOxigraph(deployment.graph).store, {}
    with (
        deployment.gateway(COLD) as gateway,
        Connection(gateway.url, _HEADERS) as ours,
        Connection(fuseki.endpoint, _HEADERS) as theirs,
    ):
        gateway_at_rest(gateway)

        def on_oxigraph(query: str) -> bytes:
            return store.query(query).serialize(format=ox.QueryResultsFormat.JSON)

        def on_fuseki(query: str) -> bytes:
            path = urlsplit(fuseki.endpoint).path
            return theirs.send("POST", path, urlencode({"query": query})).checked().body

        def on_gateway(query: str) -> bytes:
            return ours.send("POST", "/sparql", urlencode({"query": query})).checked().body

        for name, body in QUERIES.items():
            query = _PROLOGUE + body
            public = on_oxigraph(_MARK.sub(_IS_PUBLIC, query))
            first = median_ms(partial(on_gateway, query), seconds=1e-9)
            if _rows(on_gateway(query)) != _rows(public):
                raise SystemExit(f"{name}: the gateway and Oxigraph give different rows")
            if _rows(on_fuseki(query)) != _rows(on_oxigraph(query)):
                raise SystemExit(f"{name}: Fuseki and Oxigraph give different rows")
            stores = {"Oxigraph": on_oxigraph, "Fuseki": on_fuseki, "gateway": on_gateway}
            found[name] = {
                label: median_ms(partial(ask, query), seconds=2) for label, ask in stores.items()
            } | {"its first run": first}
    return found
