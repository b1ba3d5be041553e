"""Lists the status values in the data for `gravgate check`, and whether the rules hide each."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence

from backends.sparql.renderer import quoted
from gateway.engine.privileged import UnguardedReader
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import Filter, Pattern, Triple, Variable, group
from rewriter.layouts.plain.policy import hiding_status
from schemas.findings import Finding, counted
from schemas.plain.rules import Hidden, Status
from schemas.terms import XSD, BlankNode, Iri, Literal, Term

_NODE, _VALUE = Variable("node"), Variable("value")
_MAX_LISTED = 100


async def status_findings(store: UnguardedReader, hidden: Hidden) -> AsyncIterator[Finding]:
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
