"""`gravgate check`: everything that can be found wrong before serving."""

import asyncio
from contextlib import ExitStack
from pathlib import Path

from backends.embedded.directory import StoreDirectory
from backends.embedded.survey import survey
from backends.files import read_quads
from backends.remote.probes import findings
from gateway.app import prepare
from gateway.cli.data_files import present_sources
from gateway.cli.file_exposure import FileReview
from gateway.cli.store import changed_warning, ready_store
from gateway.config import Config
from gateway.layouts.knora.exposure import knora_exposure
from gateway.runtime.service import open_service, remote_endpoint
from schemas.access import ANONYMOUS
from schemas.findings import counted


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
            files = survey(directory, present_sources(config.store))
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
        engine, warnings = service.engine, prepare(service)
        if endpoint := remote_endpoint(service):
            print(f"ok       The {endpoint.vendor.name} backend answers at {endpoint.url}.")
            if endpoint.vendor.caveat:
                print(f"note     {endpoint.vendor.caveat}")
            searchable = engine.layout.searchable if config.store.text_index else ()
            async for finding in findings(endpoint, searchable):
                if finding.is_fine:
                    print(f"ok       {finding.text}")
                else:
                    warnings.append(finding.text)
        print("ok       The canned queries compile.")
        async for finding in FileReview.of(config).findings(service):
            if finding.is_fine:
                print(f"note     {finding.text}")
            else:
                warnings.append(finding.text)
        if exposure := await knora_exposure(service.engine, service.config):
            warnings.append(exposure)
        warnings += service.layout.warnings
        async for is_fine, text in service.layout.check(service.session(ANONYMOUS, 600)):
            if is_fine:
                print(f"ok       {text}")
            else:
                warnings.append(text)
        return warnings
