"""`gravgate load`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from backends.columnar.directory import StoreDirectory
from backends.columnar.loading import mark_as_named
from backends.columnar.survey import survey
from backends.files import Source
from gateway.cli import oai
from gateway.cli.console import say
from gateway.cli.data_files import named_sources, present_sources, sources_of
from gateway.cli.options import Backend, ConfigFile, Endpoint, config_of
from gateway.cli.store import load_remotely, load_with_progress, upgrade, warn_of_public_files
from schemas.errors import Code, Problem


def load(
    config_file: ConfigFile,
    files: Annotated[list[Path] | None, typer.Argument(help="Default: store.files.")] = None,
    replaces: Annotated[bool, typer.Option("--replace", help="Drop what the store holds.")] = False,
    discards: Annotated[
        bool, typer.Option("--discard-changes", help="Let --replace drop saved changes.")
    ] = False,
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """Load files into the configured store.

    On an error nothing is loaded, except with the sparql backend or store.update_endpoint.
    """
    config = config_of([config_file], endpoint, backend)
    store = config.store
    sources = named_sources(files, store) if files else sources_of(store.files, store.base)
    if not sources:
        hint = "Name files, or set store.files."
        raise Problem(Code.BAD_CONFIG, "There is nothing to load.", hint)
    if store.remote_url() and replaces:
        cause = "--replace would empty a remote store, which others may be using."
        raise Problem(Code.BAD_CONFIG, cause, "Drop its graphs with the store's own tools.")
    if store.remote_url():
        asyncio.run(load_remotely(config, sources))
        warn_of_public_files(config, None)
        if config.has_lasting_state and config.oai.enabled:  # A gateway may be serving this store.
            oai.sync_ledger(config)
        return
    if store.path is None:
        cause = "The store is temporary, so nothing loaded into it would last."
        raise Problem(Code.BAD_CONFIG, cause, "Set path under [store] in a config file.")
    directory = StoreDirectory(store.path)
    if replaces:
        _replace(directory, sources, discards)
    else:
        _add(directory, sources)
    listed = [source.path for source in present_sources(store)] if files else []
    mark_as_named(directory, [source.path for source in sources], is_named=bool(files))
    mark_as_named(directory, listed, is_named=False)
    with directory.locked(exclusive=False):
        warn_of_public_files(config, directory)


def _replace(directory: StoreDirectory, sources: list[Source], discards: bool) -> None:
    dropped = dict.fromkeys(map(directory.path_of, survey(directory, sources).unlisted))
    load_with_progress(directory, sources, replace=True, discards_changes=discards)
    for path in dropped:
        say(f"Dropped what was loaded from {path}.")


def _add(directory: StoreDirectory, sources: list[Source]) -> None:
    upgrade(directory)
    found = survey(directory, sources)
    for source in found.changed:
        say(f"Warning: the earlier content of {source.path} stays too; --replace drops it.")
    if pending := [*found.new, *found.changed]:
        load_with_progress(directory, pending)
    else:
        say("The store already holds these files.")
