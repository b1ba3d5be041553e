"""Finds what `gravgate check` reports on plain RDF."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence

from backends.sparql.terms import quoted
from gateway.engine import Engine
from gateway.engine.privileged import UnguardedReader
from gateway.engine.session import QuerySession
from rewriter.algebra.store_queries import Select, Table
from rewriter.algebra.tree import Filter, Op, Pattern, Triple, Variable, any_of, call, group, one_of
from rewriter.layouts.plain import PlainLayout
from rewriter.layouts.plain.policy import hiding_status
from rewriter.templates.builder import SIMPLE, gravsearch, is_a, union
from schemas.access import ANONYMOUS
from schemas.findings import Finding, counted
from schemas.plain.ontology import Ontology
from schemas.plain.rules import Hidden, Status
from schemas.terms import RDF, XSD, BlankNode, Iri, Literal, Term

_NODE, _VALUE = Variable("node"), Variable("value")
_MAX_LISTED = 100


async def plain_findings(session: QuerySession, layout: PlainLayout) -> AsyncIterator[Finding]:
    public = await session.count(gravsearch(_NODE, is_a(_NODE, SIMPLE.Resource)))
    yield Finding(True, f"The store has {counted(public, 'public resource')}, in the plain layout.")
    store = UnguardedReader.for_maintenance(session.engine)
    for warning in await unused_rule_names(session.engine, layout):
        yield Finding(False, warning)
    async for finding in _status_findings(store, layout.hidden_from(ANONYMOUS)):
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


async def _status_findings(store: UnguardedReader, hidden: Hidden) -> AsyncIterator[Finding]:
    """List each value with its count, and warn where the store would not hide one."""
    for noun, statuses in (("resource", hidden.statuses), ("graph", hidden.graph_statuses)):
        for predicate in dict.fromkeys(p for status in statuses for p in status.properties):
            own = [status for status in statuses if predicate in status.properties]
            statement = Triple(_NODE, predicate, _VALUE)
            if not (counts := await _counts(store, statement)):
                continue
            yield Finding(True, "\n".join(_listing(predicate, counts, own, noun)))
            for status in own:
                caught = await _counts(store, statement, Filter(hiding_status(_VALUE, status)))
                for value in (v for v in counts if status.hides(v) and v not in caught):
                    fault = f"The store does not hide the status {_as_turtle(value)}"
                    yield Finding(False, f"{fault}, though it should.")


async def _counts(store: UnguardedReader, *patterns: Pattern) -> Counter[Term]:
    """Count the subjects of each value. All blank nodes count as one value."""
    table, counts = Table((_VALUE,), group(*patterns), counted=_NODE), Counter[Term]()
    for value, count in await store.table(table):
        if value is not None and isinstance(count, Literal):
            counts[BlankNode("_:") if isinstance(value, BlankNode) else value] += int(count.text)
    return counts


def _listing(
    predicate: Iri, counts: Counter[Term], statuses: Sequence[Status], noun: str
) -> Iterator[str]:
    yield f"The status <{predicate}> has {counted(len(counts), 'value')}:"
    for verdict, is_hidden in (("public", False), ("hidden", True)):
        values = [v for v in counts if any(s.hides(v) for s in statuses) == is_hidden]
        values.sort(key=lambda value: (-counts[value], _as_turtle(value)))
        for value in values[:_MAX_LISTED]:
            yield f"           {verdict}  {_as_turtle(value)}: {counted(counts[value], noun)}"
        if rest := values[_MAX_LISTED:]:
            subjects = counted(sum(counts[value] for value in rest), noun)
            yield f"           {verdict}  {counted(len(rest), 'more value')}: {subjects}"


def _as_turtle(value: Term) -> str:
    """Write a value as in Turtle, with escapes for the characters that cannot be seen."""
    if not isinstance(value, Literal):
        return f"<{value}>" if isinstance(value, Iri) else "a blank node"
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in quoted(value.text))
    if value.language:
        return f"{text}@{value.language}"
    return text if value.datatype == XSD.string else f"{text} ({value.datatype.local_name})"
