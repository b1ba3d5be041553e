"""`gravgate oai sync` and `gravgate oai check`. Both can run while a gateway is serving."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.console import say
from gateway.cli.options import Backend, ConfigFile, Endpoint, config_of
from gateway.cli.store import with_service
from gateway.config import Config
from gateway.runtime.service import Service
from gateway.state.threads import run_db
from gateway.surfaces.oai.synchronizer import open_ledger
from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem, did_you_mean
from schemas.findings import counted

app = typer.Typer(no_args_is_help=True, help="Sync and check what OAI-PMH serves.")


@app.command()
def sync(config_file: ConfigFile, endpoint: Endpoint = None, backend: Backend = None) -> None:
    """Bring the datestamps and deletions up to date with the store."""
    config = config_of([config_file], endpoint, backend)
    config.require_lasting_state("no sync would last")
    sync_ledger(config)


def sync_ledger(config: Config) -> None:
    from gateway.surfaces.oai.sync import sync  # Other commands start faster without Jinja2.

    async def run(service: Service) -> None:
        outcomes = await sync(service, await run_db(open_ledger, service))
        for prefix, (total, changed, deleted, faulty) in outcomes.items():
            counts = f"{counted(total, 'record')}, {changed:,} new or changed, {deleted:,} deleted"
            say(f"{prefix}: {counts}" + (f", {faulty:,} that cannot be written" if faulty else ""))

    with_service(config, run)


@app.command()
def check(
    config_file: ConfigFile,
    files: Annotated[list[Path] | None, typer.Argument(help="Add to store.files.")] = None,
    prefixes: Annotated[
        list[str] | None, typer.Option("--format", help="A metadata prefix. Default: all.")
    ] = None,
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """List the records that lack mandatory fields. Exits 1 on those, or if there is no record."""
    config = config_of([config_file, *(files or ())], endpoint, backend)
    if not config.oai.admin_email:
        say("Warning: oai.admin_email is not set, so harvesters have nobody to write to.")
    raise typer.Exit(1 if with_service(config, lambda s: _list_findings(s, prefixes)) else 0)


async def _list_findings(service: Service, prefixes: list[str] | None) -> int:
    from gateway.surfaces.oai.record_index import index_records
    from gateway.surfaces.oai.repository import repository

    compiled = service.derived(repository)
    for prefix in (each for each in prefixes or () if each not in compiled.formats):
        hint = did_you_mean(prefix, compiled.formats, "Add it under oai.formats.")
        raise Problem(Code.BAD_CONFIG, f"The config has no format {prefix}.", hint)
    findings = 0
    async with index_records(service) as index:
        for prefix in prefixes or compiled.formats:
            format_, counts = compiled.formats[prefix], Counter[str]()
            for iris in index.batches():
                exports = await format_.exports(service.session(ANONYMOUS), iris)
                for iri, (xml, lacking, fault) in sorted(exports.items()):
                    counts.update(records=1, incomplete=bool(lacking or fault), withheld=not xml)
                    if lacking or fault:
                        lacks = f"lacks {', '.join(lacking)}"
                        finding = f"cannot be written: {fault}" if fault else lacks
                        print(prefix, compiled.identifier(iri), finding, sep="\t")
            summary = f"{counted(counts['records'], 'record')}, {counts['incomplete']:,} incomplete"
            say(f"{prefix}: {summary}, {counts['withheld']:,} not served")
            findings += counts["incomplete"] + (not counts["records"])
    return findings
