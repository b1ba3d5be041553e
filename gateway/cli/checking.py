"""`gravgate check`: everything that can be found wrong before serving."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack
from pathlib import Path

from backends.embedded.directory import StoreDirectory
from backends.embedded.loading import survey
from backends.files import read_quads
from backends.protocol import Visit
from backends.remote.backend import RemoteBackend
from backends.remote.probes import findings
from gateway.cli.console import counted
from gateway.cli.serving import NO_ONTOLOGY
from gateway.cli.store import changed_warning, ready_store, sources_of
from gateway.config import Config
from gateway.dsp import queries
from gateway.explanation import explain
from gateway.service import Service, open_service
from rewriter.plan import Select
from rewriter.tree import Filter, Op, Pattern, Triple, Variable, call, group, not_exists
from schemas.access import ANONYMOUS
from schemas.knora.names import KB
from schemas.knora.permissions import READABLE
from schemas.terms import RDF, RDFS, TRUE, Literal, integer


def check(config: Config) -> bool:
    """Prints its findings, changes nothing, and says whether all is well."""
    print("ok       The config is valid.")
    warnings: list[str] = []
    with ExitStack() as stack:
        directory = StoreDirectory(config.store.path) if config.store.path else None
        if (
            directory
            and not config.store.remote_url()
            and (current := directory.manifest().generation)
        ):
            stack.enter_context(directory.locked(exclusive=False))
            generation: Path | None = directory.folder(current)
            files = survey(
                directory, sources_of([f for f in config.store.files if f.path.exists()])
            )
            for source in (*files.new, *files.changed):
                size = sum(1 for _ in read_quads(source))
                print(f"ok       {source.path} has {counted(size, 'statement')}, not yet loaded.")
            warnings += map(changed_warning, files.changed)
        else:
            temporary = config.store.model_copy(update={"path": None})
            trial = config.model_copy(update={"store": temporary})
            generation = stack.enter_context(ready_store(trial))
        warnings += asyncio.run(_inspect(config, generation))
    for warning in warnings:
        print(f"warning  {warning}")
    return not warnings


async def _inspect(config: Config, generation: Path | None) -> list[str]:
    async with open_service(config, generation) as service:
        engine, ontologies = service.engine, service.repository.project_ontologies
        warnings = [] if ontologies else [NO_ONTOLOGY]
        if isinstance(engine.backend, RemoteBackend):
            endpoint = engine.backend.endpoint
            print(f"ok       The {endpoint.vendor.name} backend answers at {endpoint.url}.")
            if endpoint.vendor.caveat:
                print(f"note     {endpoint.vendor.caveat}")
            searchable = engine.layout.searchable if config.store.text_index else ()
            async for finding in findings(endpoint, searchable):
                if finding.is_fine:
                    print(f"ok       {finding.text}")
                else:
                    warnings.append(finding.text)
        for template in (queries.RESOURCES, *queries.FULL_TEXT.values()):
            await explain(engine, template.bind(words=Literal("word")), ANONYMOUS)
        print("ok       The canned queries compile.")
        public = await engine.count(queries.PREVIEW.bind(), ANONYMOUS)
        print(
            f"ok       The store has {counted(len(ontologies), 'ontology', 'ontologies')}, "
            f"{counted(public, 'public resource')} "
            f"and {counted(len(service.authenticator.accounts), 'active account')}."
        )
        return warnings + [fault async for fault in _data_faults(service)]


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
    visit = Visit.lasting(600)
    for fault, patterns in faults.items():
        if found := await service.engine.backend.select(Select(node, group(*patterns)), visit):
            others = f" The same holds of {len(found) - 1:,} more." if found[1:] else ""
            yield f"<{min(map(str, found))}> {fault}.{others}"
    used = Select(other, group(is_resource, Triple(node, RDF.type, other)))
    for class_ in sorted(map(str, await service.engine.backend.select(used, visit))):
        if class_ not in service.repository.classes:
            yield f"No ontology defines the class <{class_}>. Load the one that does."
