"""`gravgate check`: reports the faults that can be found before serving."""

import asyncio
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from backends.columnar.directory import FORMAT_VERSION, StoreDirectory
from backends.columnar.migration import convert_copy
from backends.columnar.survey import survey
from backends.files import read_quads
from backends.remote.health_checks import check_store
from gateway.app import prepare
from gateway.cli.data_files import present_sources
from gateway.cli.file_exposure import FileReview
from gateway.cli.store import (
    changed_warning,
    conversion_progress,
    ready_store,
    store_directory,
    with_temporary_store,
)
from gateway.config import Config
from gateway.layouts.knora.exposure import knora_exposure
from gateway.runtime.service import open_service, remote_endpoint
from schemas.access import ANONYMOUS
from schemas.findings import counted


def check(config: Config) -> bool:
    """Print the findings, and return whether there was no warning. Nothing is changed."""
    print("ok       The config is valid.")
    warnings: list[str] = []
    with ExitStack() as stack:
        directory = store_directory(config)
        if directory and directory.manifest().generation:
            stack.enter_context(directory.locked(exclusive=False))
            files = survey(directory, present_sources(config.store))
            for source in (*files.new, *files.changed):
                size = sum(1 for _ in read_quads(source))
                print(f"ok       {source.path} has {counted(size, 'statement')}, not yet loaded.")
            warnings += map(changed_warning, files.changed)
            if directory.manifest().needs_migration:
                directory = _converted(directory, stack)
        else:
            directory = stack.enter_context(ready_store(with_temporary_store(config)))
        warnings += asyncio.run(_inspect(config, directory))
    for warning in warnings:
        print(f"warning  {warning}")
    return not warnings


def _converted(directory: StoreDirectory, stack: ExitStack) -> StoreDirectory:
    """Convert a store of an earlier format into a temporary one."""
    copy = StoreDirectory(Path(stack.enter_context(TemporaryDirectory(prefix="gravgate-"))))
    with conversion_progress() as progress:
        convert_copy(directory, copy, progress)
    print(f"note     The store converts to format {FORMAT_VERSION}; its next use upgrades it.")
    return copy


async def _inspect(config: Config, directory: StoreDirectory | None) -> list[str]:
    def record(is_fine: bool, text: str, label: str = "ok") -> None:
        if is_fine:
            print(f"{label:9}{text}")
        else:
            warnings.append(text)

    async with open_service(config, directory) as service:
        engine, warnings = service.engine, prepare(service)
        if endpoint := remote_endpoint(service):
            print(f"ok       The {endpoint.vendor.name} backend answers at {endpoint.url}.")
            if endpoint.vendor.caveat:
                print(f"note     {endpoint.vendor.caveat}")
            searchable = engine.layout.searchable if config.store.text_index else ()
            async for probe in check_store(endpoint, searchable):
                record(*probe)
        print("ok       The canned queries compile.")
        async for finding in FileReview.of(config).findings(service):
            record(*finding, label="note")
        if exposure := await knora_exposure(service.engine, service.config):
            warnings.append(exposure)
        warnings += service.layout.warnings
        async for finding in service.layout.check(service.session(ANONYMOUS, 600)):
            record(*finding)
        return warnings
