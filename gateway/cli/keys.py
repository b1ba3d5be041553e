"""`gravgate keys`: manages API keys. A running gateway sees each change at once."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.console import say
from gateway.cli.options import ConfigFile, config_of
from gateway.config import Config
from gateway.runtime.service import open_state
from schemas.errors import Code, Problem

if TYPE_CHECKING:
    from gateway.state.keys import Key, Keys

app = typer.Typer(no_args_is_help=True, help="Add, list and revoke API keys.")
Name = Annotated[str, typer.Argument(metavar="NAME", help="Who or what the key is for.")]


@app.command()
def add(
    config_file: ConfigFile,
    name: Name,
    role: Annotated[list[str] | None, typer.Option(help="May be given several times.")] = None,
    rate: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="Requests a minute. Default: no limit.")
    ] = None,
) -> None:
    """Make a key and print it. It cannot be shown again."""
    config = config_of([config_file])
    if not name.strip() or not name.isprintable():
        raise Problem(Code.BAD_CONFIG, "A key needs a name of printable characters.")
    for odd in (each for each in role or () if not re.fullmatch(r"[\w.:-]+", each)):
        cause = f'"{odd}" is not the name of a role.'
        raise Problem(Code.BAD_CONFIG, cause, "Give --role once for each.")
    with _keys(config) as keys:
        print(keys.add(name, role or (), rate))


@app.command("list")
def list_(config_file: ConfigFile) -> None:
    """Print each key's name, roles, rate and age."""
    with _keys(config_of([config_file])) as keys:
        for key in keys.all():
            print(key_summary(key))


def key_summary(key: "Key") -> str:
    rate = f"{key.per_minute}/min" if key.per_minute else "-"
    return "\t".join((key.name, ",".join(sorted(key.roles)) or "-", rate, key.created))


@app.command()
def revoke(config_file: ConfigFile, name: Name) -> None:
    """Revoke a key permanently."""
    with _keys(config_of([config_file])) as keys:
        keys.revoke(name)
    say(f"Revoked the key {name}.")


@contextmanager
def _keys(config: Config) -> Iterator["Keys"]:
    config.require_lasting_state("no key would last")
    with open_state(config) as state:
        yield state.keys()
