"""The commands and their options."""

import sys
from contextlib import aclosing, closing, nullcontext
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from gateway import samples
from gateway.auth.authenticator import Authenticator
from gateway.auth.keys import key_hash
from gateway.auth.rates import Rates
from gateway.cli import backups, checking, ingest, keys, loading, oai, querying, serving
from gateway.cli.console import say
from gateway.cli.file_exposure import FileReview
from gateway.cli.options import (
    Backend,
    ConfigFile,
    Endpoint,
    config_of,
    ontology_host,
    warn_of_bypassed_config,
)
from gateway.cli.output import whole_file
from gateway.cli.overwriting import STANDARD_OUTPUT, refuse_overwrite
from gateway.cli.starter import draft, starter_config
from gateway.cli.store import say_file_findings, with_service
from gateway.config import Config, read_config
from gateway.ingest.tables import is_table
from gateway.layouts.knora.exposure import knora_exposure
from gateway.runtime.service import Service, rule_name_warnings
from gateway.runtime.shared_state import WorkerSharedState
from gateway.samples import Sample
from gateway.state import State
from gateway.surfaces.linked_data.dump import dump as public_graph
from schemas.access import CURATOR
from schemas.errors import Code, Problem

Host = Annotated[str | None, typer.Option(help="The address to listen on. Default: 127.0.0.1.")]
Port = Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 8000.")]
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

app.add_typer(keys.app, name="keys")
app.add_typer(oai.app, name="oai")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gravgate {version('gravgate')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A Gravsearch gateway for RDF stores."""


@app.command()
def demo(
    sample: Annotated[samples.Sample, typer.Argument()] = samples.Sample.LETTERS,
    host: Host = None,
    port: Port = None,
) -> None:
    """Serve a bundled sample."""
    config = _with_server_options(read_config(sample.config), host, port)
    serving.serve(config, partial(_greeting, sample, config))


@app.command()
def serve(
    paths: Annotated[list[Path] | None, typer.Argument(metavar="[CONFIG] [FILE|DIR]...")] = None,
    host: Host = None,
    port: Port = None,
    workers: Annotated[int | None, typer.Option(min=1, max=256, help="Default: 1.")] = None,
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """Serve a store. RDF files alone are enough; with no argument, ./gravgate.toml is read."""
    default = Path("gravgate.toml")
    paths = paths or ([default] if default.exists() or not endpoint else [])
    config = config_of(paths, endpoint, backend)
    if config.store.remote_url() and any(path.suffix.lower() != ".toml" for path in paths):
        cause = "Serving never writes to a remote store, so it takes no files."
        raise Problem(Code.BAD_CONFIG, cause, "Use `gravgate load` first.")
    warn_of_bypassed_config(paths)
    serving.serve(_with_server_options(config, host, port, workers))


app.command()(loading.load)
app.command()(ingest.ingest)
app.command()(backups.backup)
app.command()(backups.restore)
app.command()(querying.query)
app.command()(querying.explain)


@app.command()
def check(config_file: ConfigFile, endpoint: Endpoint = None, backend: Backend = None) -> None:
    """Validate the config, the files, the canned queries and the data. Exits 1 on a finding."""
    raise typer.Exit(0 if checking.check(config_of([config_file], endpoint, backend)) else 1)


@app.command()
def dump(
    config_file: ConfigFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: standard output.")
    ] = None,
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """Write what an anonymous caller may see, as N-Quads. A name that ends in .gz is compressed."""

    async def write(service: Service) -> None:
        await say_file_findings(FileReview.of(config), service)
        if exposure := await knora_exposure(service.engine, service.config):
            say(f"Warning: {exposure}")
        with whole_file(output) if output else nullcontext(sys.stdout.buffer) as file:
            async with aclosing(public_graph(service, ontology_host(service.config))) as chunks:
                async for chunk in chunks:
                    file.write(chunk)
        for warning in await rule_name_warnings(service):
            say(f"Warning: {warning}")

    config = config_of([config_file], endpoint, backend)
    refuse_overwrite(output or STANDARD_OUTPUT, config)
    warn_of_bypassed_config([config_file])
    with_service(config, write)


@app.command()
def init(
    paths: Annotated[list[Path] | None, typer.Argument(metavar="[FILE|DIR]...")] = None,
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("gravgate.toml"),
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """Look at the data, by default that in this folder, and write a starter config.

    For CSV, TSV or XLSX files, draft a mapping for `gravgate ingest` too.
    """
    if paths and any(map(is_table, paths)):
        return draft(paths, output, config_of([], endpoint, backend))
    if output.exists():
        raise Problem(Code.BAD_CONFIG, f"{output} exists.", "Remove it, or name another with -o.")
    config = config_of(paths or ([] if endpoint else [Path()]), endpoint, backend)
    refuse_overwrite(output, config)
    text = with_service(config, lambda service: starter_config(service, output.parent))
    with whole_file(output) as file:
        file.write(text.encode())
    return say(f"Wrote {output}. Next: gravgate serve {output}")


def _with_server_options(
    config: Config, host: str | None, port: int | None, workers: int | None = None
) -> Config:
    options = {"host": host, "port": port, "workers": workers}
    given = {key: value for key, value in options.items() if value is not None}
    return config.model_copy(update={"server": config.server.model_copy(update=given)})


def _greeting(sample: Sample, config: Config, url: str, shared_state: WorkerSharedState) -> str:
    """Return the sample's greeting, with a temporary curator's key if it can be curated."""
    text = sample.greeting(url)
    if config.curation.enabled:
        rates = Rates(shared_state.update)
        with (
            closing(State(shared_state.folder)) as state,
            closing(Authenticator(config, shared_state, state, rates)) as issuer,
        ):
            key = state.keys().add("curator", [CURATOR], None)
            text = text.replace("$KEY", key).replace("$TICKET", issuer.issue_ticket(key_hash(key)))
    return text
