"""What `gravgate check` finds wrong with the data, in each layout."""

from collections.abc import AsyncIterator, Iterator

from backends.protocol import ExecutionContext
from gateway.cli.console import counted
from gateway.cli.serving import NO_ONTOLOGY
from gateway.cli.status_checks import status_faults
from gateway.engine.explain import explain
from gateway.runtime.service import Service
from gateway.surfaces.dsp import queries
from rewriter.algebra.tree import (
    Filter,
    Op,
    Pattern,
    Triple,
    Union,
    Variable,
    any_of,
    call,
    group,
    not_exists,
    one_of,
)
from rewriter.layouts.plain import PlainLayout
from rewriter.plan import Select
from schemas.access import ANONYMOUS
from schemas.knora.names import KB
from schemas.knora.permissions import READABLE
from schemas.plain.ontology import Ontology
from schemas.plain.rules import Hidden
from schemas.terms import RDF, RDFS, TRUE, Literal, integer

_NODE = Variable("node")
_RESOURCES = queries.PREVIEW.bind()


async def plain_faults(service: Service) -> AsyncIterator[str]:
    """A misspelt name in a rule hides nothing, and nothing else would say so."""
    engine, layout = service.engine, service.engine.layout
    assert isinstance(layout, PlainLayout)
    public = await engine.session(ANONYMOUS, 600).count(_RESOURCES)
    print(f"ok       The store has {counted(public, 'public resource')}, in the plain layout.")
    for rule in layout.rules:
        for name, patterns in _uses(rule.hides, layout.ontology):
            any_match = Select(_NODE, group(*patterns), limit=1)
            if not await engine.backend.select(any_match, ExecutionContext.with_timeout(600)):
                yield f"An access rule names <{name}>, which the store does not use in that way."
    async for fault in status_faults(engine, layout):
        yield fault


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
        ends = (group(Triple(a, other, b)) for a, b in ((name, _NODE), (_NODE, name)))
        yield written, [Union(tuple(ends)), is_called(written)]


async def knora_faults(service: Service) -> AsyncIterator[str]:
    engine, ontologies = service.engine, service.repository.project_ontologies
    for template in (queries.RESOURCES, *queries.FULL_TEXT.values()):
        await explain(engine, template.bind(words=Literal("word")), ANONYMOUS)
    public = await engine.count(_RESOURCES, ANONYMOUS)
    print(
        f"ok       The store has {counted(len(ontologies), 'ontology', 'ontologies')}, "
        f"{counted(public, 'public resource')} "
        f"and {counted(len(service.authenticator.accounts), 'active account')}."
    )
    if not ontologies:
        yield NO_ONTOLOGY
    async for fault in _data_faults(service):
        yield fault


async def _data_faults(service: Service) -> AsyncIterator[str]:
    node, other = Variable("node"), Variable("other")
    is_resource = Triple(node, KB.creationDate, Variable("created"))
    is_current_value = (
        Triple(node, KB.valueCreationDate, Variable("created")),
        Filter(not_exists(Triple(Variable("newer"), KB.previousValue, node))),
    )
    readable = Filter(call(Op.REGEX, other, Literal(READABLE)))
    unreadable = Filter(not_exists(Triple(node, KB.hasPermissions, other), readable))
    is_labelled_data = (
        Triple(node, KB.hasPermissions, Variable("permissions")),
        Triple(node, RDFS.label, Variable("label")),
    )
    undated = Filter(not_exists(Triple(node, KB.creationDate, other)))
    sign = call(Op.LESS, other, integer(0))
    hidden = "so nobody sees it"
    faults: dict[str, tuple[Pattern, ...]] = {
        f"has no readable permission string, {hidden}": (is_resource, unreadable),
        f"is a value with no readable permission string, {hidden}": (*is_current_value, unreadable),
        f"has no creationDate, {hidden}": (*is_labelled_data, undated),
        "is a decimal beyond the store's precision, so no comparison matches it": (
            Triple(node, KB.valueHasDecimal, other),
            Filter(call(Op.COALESCE, call(Op.UNEQUAL, sign, sign), TRUE)),
        ),
    }
    execution = ExecutionContext.with_timeout(600)
    for fault, patterns in faults.items():
        if found := await service.engine.backend.select(Select(node, group(*patterns)), execution):
            others = f" The same holds of {len(found) - 1:,} more." if found[1:] else ""
            yield f"<{min(map(str, found))}> {fault}.{others}"
    used = Select(other, group(is_resource, Triple(node, RDF.type, other)))
    for class_ in sorted(map(str, await service.engine.backend.select(used, execution))):
        if class_ not in service.repository.classes:
            yield f"No ontology defines the class <{class_}>. Load the one that does."
