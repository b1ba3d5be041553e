"""The baseline plan: how Gravsearch is usually run today, written out as SPARQL for each query.

Statements are in order of dependency, constants and text searches first, and a class that a
property implies is left out. Every resource and value has a NOT EXISTS for deletion. The prequery
gathers values with GROUP_CONCAT and pages with OFFSET, and the main query is a UNION.
It checks no permissions, and its answer is not turned into JSON-LD.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

import pyoxigraph as ox

from benchmarks.connection import Answer, Connection
from benchmarks.deployments import Deployment
from benchmarks.graphs.correspondence import HIDDEN
from benchmarks.oxigraph import BareOxigraph

PAGE = 25
_PREFIXES = """PREFIX : <http://www.knora.org/ontology/1707/letters#>
PREFIX kb: <http://www.knora.org/ontology/knora-base#> PREFIX data: <http://rdfh.ch/1707/>
PREFIX so: <http://www.knora.org/ontology/standoff#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
"""
_MAIN_QUERY = """CONSTRUCT {{ ?r ?rp ?ro . ?v ?vp ?vo . ?t ?tp ?to }} WHERE {{
  {{ VALUES ?r {{ {resources} }} FILTER NOT EXISTS {{ ?r kb:isDeleted true }} ?r ?rp ?ro }}
  UNION {{ VALUES ?v {{ {values} }} FILTER NOT EXISTS {{ ?v kb:isDeleted true }} ?v ?vp ?vo }}
  UNION {{ VALUES ?v {{ {values} }} ?v kb:valueHasStandoff ?t . ?t ?tp ?to }}
}}"""
_SEARCHES = {
    "fuseki": '{0} <http://jena.apache.org/text#query> (kb:valueHasString "{1}" 1000000000) .',
    "graphdb": '?hit <http://www.ontotext.com/fts> "{1}" . {0} kb:valueHasString ?hit .',
}
_WITHOUT_INDEX = '{0} kb:valueHasString ?hit FILTER REGEX(?hit, "\\\\b{1}\\\\b", "i")'
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}

Rows = list[list[str]]


def live(*nodes: str) -> str:
    """Write the filters that exclude deleted resources and values."""
    return " ".join(f"FILTER NOT EXISTS {{ {node} kb:isDeleted true }}" for node in nodes)


def link(source: str, property_: str, target: str, value: str) -> str:
    return (
        f"{source} {property_} {target} . {source} {property_}Value {value} ."
        f" {value} rdf:object {target} . {live(value)}"
    )


@dataclass(frozen=True)
class Baseline:
    """One query's baseline plan. ?x is the main resource; `SEARCH(?v word)` is a text search."""

    where: str
    values: str = ""
    """The variables of the values that are returned."""
    linked: str = ""
    """The variables of the linked resources that are returned."""
    order: str = ""


class DirectStore:
    """Queries a remote store directly, or bare Oxigraph in place of the embedded one."""

    def __init__(self, deployment: Deployment) -> None:
        self.deployment = deployment
        if deployment.endpoint:
            self._http = Connection(deployment.endpoint, _FORM)
        else:
            self._oxigraph = BareOxigraph(deployment.graph)

    def select(self, query: str) -> Rows:
        query = _PREFIXES + re.sub(r"SEARCH\((\S+) (\w+)\)", self._search, query)
        if not self.deployment.endpoint:
            rows = self._oxigraph.store.query(query)
            return [[cell.value if cell else "" for cell in row] for row in rows]
        answer = self._post(query, "application/sparql-results+json").json()
        names, rows = answer["head"]["vars"], answer["results"]["bindings"]
        return [[row[name]["value"] if name in row else "" for name in names] for row in rows]

    def construct(self, query: str) -> int:
        if not self.deployment.endpoint:
            return sum(1 for _ in self._oxigraph.store.query(_PREFIXES + query))
        turtle = self._post(_PREFIXES + query, "text/turtle").body
        return sum(1 for _ in ox.parse(turtle, ox.RdfFormat.TURTLE))

    def _post(self, query: str, accept: str) -> Answer:
        path, form = urlsplit(self.deployment.endpoint).path, urlencode({"query": query})
        return self._http.send("POST", path, form, {"Accept": accept}).checked()

    def _search(self, match: re.Match[str]) -> str:
        if self.deployment.endpoint:
            return _SEARCHES.get(self.deployment.store, _WITHOUT_INDEX).format(*match.groups())
        hits = self._oxigraph.search(match[2])
        return f"VALUES {match[1]} {{ {' '.join(f'<{hit}>' for hit in hits)} }}"

    def matches(self, plan: Baseline, paging: str = "") -> Rows:
        """Run the prequery: one row per main resource, with its values and linked resources."""
        gathered = (
            f'(GROUP_CONCAT(DISTINCT COALESCE(STR({v}), ""); SEPARATOR=" ") AS {v}_all)'
            for v in f"{plan.values} {plan.linked}".split()
        )
        return self.select(
            f"SELECT ?x {' '.join(gathered)} WHERE {{ {plan.where} }}"
            f" GROUP BY ?x ORDER BY {plan.order} ?x {paging}"
        )

    def page(self, plan: Baseline, number: int) -> int:
        rows = self.matches(plan, f"OFFSET {number * PAGE} LIMIT {PAGE}")
        count = len(plan.values.split())
        resources = _iri_list(cell for row in rows for cell in (row[0], *row[1 + count :]))
        values = _iri_list(cell for row in rows for cell in row[1 : 1 + count])
        return self.construct(_MAIN_QUERY.format(resources=resources, values=values))

    def hidden(self) -> set[str]:
        query = f'SELECT ?x {{ ?x a :Letter ; kb:hasPermissions "{HIDDEN}" }}'
        return {iri for (iri,) in self.select(query)}


def _iri_list(cells: Iterator[str]) -> str:
    return " ".join(f"<{iri}>" for iri in sorted({iri for cell in cells for iri in cell.split()}))
