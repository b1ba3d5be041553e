"""Compiles a parsed SPARQL query for one caller."""

from dataclasses import replace

from rewriter.algebra.derived_graph import DerivedGraph
from rewriter.algebra.sparql import SparqlPlan, SparqlQuery
from rewriter.layouts import Layout
from rewriter.sparql.aliases import without_aliases
from rewriter.sparql.lowering import Lowering
from schemas.access import Access
from schemas.terms import Literal


def compile_sparql(
    query: SparqlQuery, layout: Layout, access: Access, host: str, now: Literal
) -> SparqlPlan:
    """`host` is that of the ontology IRIs, unless the query names another."""
    graph = layout.sealed_graph(query, access, host)
    if isinstance(graph, DerivedGraph) and graph.aliases:
        query = without_aliases(query, graph.aliases)
    return SparqlPlan(replace(query, select=Lowering(query, now).select(query.select)), graph)
