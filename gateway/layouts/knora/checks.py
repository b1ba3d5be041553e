"""Finds what `gravgate check` reports on Knora data."""

from collections.abc import AsyncIterator

from gateway.engine.explain import explain
from gateway.engine.privileged import UnguardedReader
from gateway.engine.session import QuerySession
from gateway.layouts.knora import queries
from rewriter.algebra.store_queries import Select
from rewriter.algebra.tree import Filter, Op, Pattern, Triple, Variable, call, group, not_exists
from rewriter.templates.builder import COMPLEX
from schemas.access import ANONYMOUS
from schemas.findings import Finding, counted
from schemas.knora.names import KB
from schemas.knora.permissions import READABLE
from schemas.knora.repository import Repository
from schemas.terms import RDF, RDFS, TRUE, Literal, integer


async def knora_findings(
    session: QuerySession, repository: Repository, accounts: int
) -> AsyncIterator[Finding]:
    word, tags = Literal("word"), (None, COMPLEX.StandoffTag)
    searches = (queries.full_text(word, tag, with_files=True) for tag in tags)
    for query in (queries.by_label(word), *searches):  # Fail now if one does not compile.
        await explain(session.engine, query, ANONYMOUS)
    ontologies = counted(len(repository.project_ontologies), "ontology", "ontologies")
    public = counted(await session.count(queries.PREVIEW), "public resource")
    users = counted(accounts, "active account")
    yield Finding(True, f"The store has {ontologies}, {public} and {users}.")
    async for fault in _data_faults(UnguardedReader.for_maintenance(session.engine), repository):
        yield Finding(False, fault)


async def _data_faults(store: UnguardedReader, repository: Repository) -> AsyncIterator[str]:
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
    for fault, patterns in faults.items():
        if found := await store.select(Select(node, group(*patterns))):
            others = f" The same holds of {len(found) - 1:,} more." if found[1:] else ""
            yield f"<{min(map(str, found))}> {fault}.{others}"
    used = Select(other, group(is_resource, Triple(node, RDF.type, other)))
    for class_ in sorted(map(str, await store.select(used))):
        if class_ not in repository.classes:
            yield f"No ontology defines the class <{class_}>. Load the one that does."
