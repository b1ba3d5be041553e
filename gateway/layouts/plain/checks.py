"""Finds what `gravgate check` reports on plain RDF."""

from collections.abc import AsyncIterator, Iterator

from gateway.engine import Engine
from gateway.engine.privileged import UnguardedReader
from gateway.engine.session import QuerySession
from gateway.layouts.plain.status_checks import status_findings
from rewriter.algebra.store_queries import Select
from rewriter.algebra.tree import Filter, Op, Pattern, Triple, Variable, any_of, call, group, one_of
from rewriter.layouts.plain import PlainLayout
from rewriter.templates.builder import SIMPLE, gravsearch, is_a, union
from schemas.access import ANONYMOUS
from schemas.findings import Finding, counted
from schemas.plain.ontology import Ontology
from schemas.plain.rules import Hidden
from schemas.terms import RDF, Literal

_NODE = Variable("node")


async def plain_findings(session: QuerySession, layout: PlainLayout) -> AsyncIterator[Finding]:
    public = await session.count(gravsearch(_NODE, is_a(_NODE, SIMPLE.Resource)))
    yield Finding(True, f"The store has {counted(public, 'public resource')}, in the plain layout.")
    store = UnguardedReader.for_maintenance(session.engine)
    for warning in await unused_rule_names(session.engine, layout):
        yield Finding(False, warning)
    async for finding in status_findings(store, layout.hidden_from(ANONYMOUS)):
        yield finding


async def unused_rule_names(engine: Engine, layout: PlainLayout) -> list[str]:
    """Warn of the names in access rules that the store lacks. A misspelt one hides nothing."""
    store = UnguardedReader.for_maintenance(engine)
    return [
        f"An access rule names <{name}>, which the store does not use in that way."
        for rule in layout.rules
        for name, patterns in _uses(rule.hides, layout.ontology)
        if not await store.select(Select(_NODE, group(*patterns), limit=1))
    ]


def _uses(hidden: Hidden, ontology: Ontology) -> Iterator[tuple[str, list[Pattern]]]:
    name, other = Variable("name"), Variable("other")

    def is_called(written: str) -> Filter:
        op = Op.STRSTARTS if written.endswith("*") else Op.EQUAL
        spellings = (Literal(each.rstrip("*")) for each in ontology.aliases.spellings(written))
        return Filter(any_of(*(call(op, call(Op.STR, name), each) for each in spellings)))

    statuses = (*hidden.statuses, *hidden.graph_statuses)
    for iri in hidden.classes:
        yield iri, [one_of(name, *ontology.members(iri)), Triple(_NODE, RDF.type, name)]
    for iri in (*hidden.properties, *(p for status in statuses for p in status.properties)):
        yield iri, [one_of(name, *ontology.members(iri)), Triple(_NODE, name, other)]
    for written in hidden.graphs:
        yield written, [Triple(_NODE, Variable("p"), other, graph=name), is_called(written)]
    for written in hidden.resources:
        either_end = union([Triple(name, other, _NODE)], [Triple(_NODE, other, name)])
        yield written, [either_end, is_called(written)]
