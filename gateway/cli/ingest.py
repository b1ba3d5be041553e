"""The options of `gravgate ingest`. The work is in `ingest_runner`, which is slow to import."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import Backend, ConfigFile, Endpoint, config_of
from schemas.errors import Code, Problem
from schemas.prefixes import expanded
from schemas.terms import Iri

REJECTED = 3
"""The exit status when some rows were rejected and the rest written. 2 means a wrong option."""


def ingest(
    config_file: ConfigFile,
    mapping_file: Annotated[Path, typer.Argument(metavar="MAPPING", help="A YARRRML file.")],
    prune: Annotated[bool, typer.Option("--prune", help="Remove vanished rows' records.")] = False,
    max_prune: Annotated[
        str | None,
        typer.Option(metavar="LIMIT", help="Refuse to prune more: 500 records, or 10% of a table."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Accept an empty or cut-off table, and do not ask.")
    ] = False,
    publish: Annotated[
        bool, typer.Option("--publish", help="Remove a hiding status that no row gives any more.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the changes.")] = False,
    full: Annotated[bool, typer.Option("--full", help="Write unchanged rows too.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write N-Quads here, not to the store.")
    ] = None,
    rejects: Annotated[Path | None, typer.Option(help="Default: MAPPING.rejects.csv.")] = None,
    name: Annotated[
        str | None, typer.Option(help="What the state knows the mapping by. Default: its path.")
    ] = None,
    agent: Annotated[
        str, typer.Option(help="An IRI, for provenance.")
    ] = "urn:gravgate:agent:ingest",
    source: Annotated[str | None, typer.Option(help="The primary source, for provenance.")] = None,
    batch_size: Annotated[int, typer.Option(min=1, max=20_000, help="Rows in one change.")] = 5000,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """Bring the store up to date with some tables. Exits 3 if rows were rejected."""
    from gateway.cli.ingest_runner import IngestRequest, run_ingest
    from gateway.ingest.pruning import PruneLimit

    if max_prune is not None and not prune:
        cause = "--max-prune limits --prune, which is not given."
        raise Problem(Code.BAD_CONFIG, cause, "Add --prune, or leave out --max-prune.")
    if output and (prune or force or publish or dry_run or full or scheduler):
        cause = "--output leaves the store alone, so it takes no options for the store."
        hint = "Leave out --prune, --force, --publish, --dry-run, --full and --scheduler."
        raise Problem(Code.BAD_CONFIG, cause, hint)
    request = IngestRequest(
        config_of([config_file], endpoint, backend),
        mapping_file,
        rejects or mapping_file.with_suffix(".rejects.csv"),
        _iri("--agent", agent),
        _iri("--source", source) if source else None,
        batch_size,
        name=name,
        prunes=prune,
        prune_limit=None if max_prune is None else PruneLimit.parse(max_prune),
        is_forced=force,
        publishes=publish,
        is_dry=dry_run,
        is_full=full,
        output=output,
        scheduler=scheduler,
    )
    raise typer.Exit(REJECTED if run_ingest(request) else 0)


def _iri(option: str, text: str) -> Iri:
    try:
        return expanded(text, {})
    except ValueError as reason:
        raise Problem(Code.BAD_CONFIG, f"{option} is wrong: {reason}.") from None
