"""Loads and opens the configured store for a command."""

import asyncio
import sys
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from backends.columnar.compaction import compact, is_due
from backends.columnar.directory import FORMAT_VERSION, StoreDirectory
from backends.columnar.loading import load, mark_as_named
from backends.columnar.migration import Progress, migrate
from backends.columnar.survey import survey
from backends.files import Source
from backends.remote import loading as remote
from gateway.cli.console import progress_bar, say, stage_bar
from gateway.cli.data_files import present_sources, sources_of
from gateway.cli.file_exposure import FileReview
from gateway.config import Config
from gateway.runtime.service import Service, open_endpoint, open_service, open_state
from gateway.state import State
from schemas.errors import Code, Problem
from schemas.findings import counted

T = TypeVar("T")
_PROGRESS_SECONDS = 10


def store_directory(config: Config) -> StoreDirectory | None:
    """Return the embedded store's folder, or None if the store is temporary or remote."""
    store = config.store
    return StoreDirectory(store.path) if store.path and not store.remote_url() else None


def with_temporary_store(config: Config) -> Config:
    return config.model_copy(update={"store": config.store.model_copy(update={"path": None})})


@contextmanager
def conversion_progress() -> Iterator[Progress]:
    """Show a bar on a terminal. Elsewhere, as in a service's log, print a line now and then."""
    said_at = time.monotonic()

    def print_line(stage: str, done: float) -> None:
        nonlocal said_at
        if time.monotonic() - said_at > _PROGRESS_SECONDS:
            say(f"{stage}: {done:.0%}" if done else f"{stage}...")
            said_at = time.monotonic()

    with stage_bar() as show:
        yield show if sys.stderr.isatty() else print_line


def upgrade(directory: StoreDirectory) -> None:
    """Migrate a store of an earlier format, and remove what a killed process has left."""
    if (manifest := directory.manifest()).needs_migration:
        say(f"Upgrading the store from format {manifest.format} to format {FORMAT_VERSION}.")
        with conversion_progress() as progress:
            migrate(directory, progress)
        say("Upgraded the store. Earlier releases cannot open it now.")
    elif manifest.generation and directory.leftovers():
        with suppress(Problem), directory.building(0):  # Whoever is building removes them too.
            directory.remove_leftovers()


def load_with_progress(
    directory: StoreDirectory,
    sources: Sequence[Source],
    *,
    replace: bool = False,
    discards_changes: bool = False,
) -> None:
    with progress_bar(sources) as advance:
        count = load(
            directory,
            sources,
            replace=replace,
            discards_changes=discards_changes,
            advance=advance,
            holding=State(directory.path).alone("ingest"),  # A load would end a running ingest.
        )
    if count is None:
        say("The store already holds these files.")
    else:
        _say_loaded(count, sources)


def compact_after_ingest(config: Config) -> None:
    """Leave only a small delta behind, since every process reads all of it when it starts."""
    if directory := store_directory(config):
        try:
            with directory.locked(exclusive=False):
                compact(directory, lambda snapshot: is_due(snapshot, share=1 / 8))
        except Problem as problem:
            if problem.code is not Code.STORE_BUSY:
                say(f"Warning: the rows are saved, but the store was not compacted. {problem}")


async def load_remotely(config: Config, sources: Sequence[Source]) -> None:
    endpoint = await open_endpoint(config)
    try:
        with progress_bar(sources) as advance:
            count = await remote.load(endpoint, sources, config.store.update_endpoint, advance)
    finally:
        with open_state(config) as state:
            state.note_write()
        await endpoint.transport.close()
    _say_loaded(count, sources)


def _say_loaded(count: int, sources: Sequence[Source]) -> None:
    say(f"Loaded {counted(count, 'statement')} from {counted(len(sources), 'file')}.")


def changed_warning(source: Source) -> str:
    return (
        f"{source.path} has changed since it was loaded, and the store holds the old content. "
        "Run `gravgate load --replace` to bring it up to date."
    )


@contextmanager
def ready_store(config: Config, *, may_be_empty: bool = False) -> Iterator[StoreDirectory | None]:
    """Load the files that are new to the store, and yield its directory.

    A remote store is left as it is, and yields None.
    """
    if config.store.remote_url():
        yield None
        return
    with ExitStack() as stack:
        path = config.store.path or stack.enter_context(TemporaryDirectory(prefix="gravgate-"))
        upgrade(directory := StoreDirectory(Path(path)))
        is_empty = directory.manifest().generation == 0
        # A store that persists does not need the files that it was loaded from.
        for file in () if is_empty else config.store.files:
            if not file.path.exists():
                say(f"Warning: {file.path} does not exist; using what the store holds.")
        store = config.store
        sources = sources_of(store.files, store.base) if is_empty else present_sources(store)
        files = survey(directory, sources)
        if files.new:
            load_with_progress(directory, files.new)
        elif is_empty and may_be_empty:
            load(directory, [])
        elif is_empty:
            hint = "Name RDF files in store.files or on the command line, or run `gravgate ingest`."
            hint += " Or try `gravgate demo`."
            raise Problem(Code.BAD_CONFIG, "There is no data to serve.", hint)
        if any(file.is_named for file in directory.manifest().files):
            mark_as_named(directory, [source.path for source in sources], is_named=False)
        for source in files.changed:
            say(f"Warning: {changed_warning(source)}")
        with directory.locked(exclusive=False):
            yield directory


async def say_file_findings(review: FileReview, service: Service) -> None:
    async for finding in review.findings(service):
        say(f"{'Note' if finding.is_fine else 'Warning'}: {finding.text}")


def warn_of_public_files(config: Config, directory: StoreDirectory | None) -> None:
    """Warn of files that are public despite the config. Open the store only if there may be any."""

    async def run() -> None:
        async with open_service(config, directory) as service:
            await say_file_findings(review, service)

    if (review := FileReview.of(config)).needs_store:
        asyncio.run(run())


def with_service(
    config: Config, action: Callable[[Service], Awaitable[T]], *, may_be_empty: bool = False
) -> T:
    async def run(directory: StoreDirectory | None) -> T:
        async with open_service(config, directory) as service:
            return await action(service)

    with ready_store(config, may_be_empty=may_be_empty) as directory:
        return asyncio.run(run(directory))
