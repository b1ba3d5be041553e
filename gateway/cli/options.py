"""The arguments that several commands share, and how they override the config file."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.console import say
from gateway.config import Config, DataFile, read_config
from gateway.config.types import BackendName, endpoint_url
from schemas.errors import Code, Problem

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A gravgate.toml, or RDF data.")]
Endpoint = Annotated[str | None, typer.Option(help="The query URL of a remote store.")]
Backend = Annotated[BackendName | None, typer.Option(help="Default: detected at the endpoint.")]


def config_of(
    paths: Sequence[Path], endpoint: str | None = None, backend: BackendName | None = None
) -> Config:
    has_config = bool(paths) and paths[0].suffix.lower() == ".toml"
    config = read_config(paths[0]) if has_config else Config()
    files = [*config.store.files, *(DataFile(path=path) for path in paths[has_config:])]
    given: dict[str, object] = {"files": files, "backend": backend or config.store.backend}
    if endpoint:
        try:
            # The config's backend and update endpoint belong to the store that it names.
            given.update(endpoint=endpoint_url(endpoint), update_endpoint=None, backend=backend)
        except ValueError as reason:
            raise Problem(Code.BAD_CONFIG, f"--endpoint is wrong: {reason}.") from None
    return config.model_copy(update={"store": config.store.model_copy(update=given)})


def own_url(config: Config) -> str:
    """Return the gateway's URL, as far as it is known without a request."""
    return config.server.base_url or f"http://localhost:{config.server.port}"


def ontology_host(config: Config, in_query: str | None = None) -> str:
    return config.knora.ontology_host or in_query or own_url(config)


def warn_of_bypassed_config(paths: Sequence[Path]) -> None:
    """Warn if data files were named in place of a nearby config that has rules for them."""
    if not paths or paths[0].suffix.lower() == ".toml":
        return
    named = [path.resolve() for path in paths]
    folders = dict.fromkeys([Path.cwd(), *(f for path in named for f in (path, path.parent))])
    for file in (folder / "gravgate.toml" for folder in folders):
        with suppress(Problem):
            config = read_config(file)
            listed = [entry.path.resolve() for entry in config.store.files]
            pairs = product(named, listed)
            if config.access and any(a.is_relative_to(b) or b.is_relative_to(a) for a, b in pairs):
                say(
                    f"Warning: {file} has access rules for this data, but it was not named, so "
                    "nothing is hidden. Name it in place of the data."
                )
