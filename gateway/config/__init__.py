"""Reads gravgate.toml, and defines every setting with its default and description."""

import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from gateway.config.api import ApiSettings
from gateway.config.curation import Curation
from gateway.config.limits import Limits
from gateway.config.oai import OaiSettings
from gateway.config.plain import AccessRule, Plain
from gateway.config.sections import (
    Caches,
    DataFile,
    Dataset,
    Knora,
    Log,
    Server,
    Sparql,
    StateSettings,
    Store,
    Web,
)
from gateway.config.types import PASSWORD_VARIABLE, USER_VARIABLE, IriSetting, Section
from schemas.decoding import decode
from schemas.errors import Code, Problem, did_you_mean
from schemas.plain.rules import HidingRule
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import STANDARD_PREFIXES

__all__ = ["Caches", "Config", "DataFile", "Knora", "Limits", "Log", "Server", "Store"]

SECRET_VARIABLE = "GRAVGATE_SECRET"


class Config(Section):
    store: Store = Store()
    state: StateSettings = StateSettings()
    server: Server = Server()
    log: Log = Log()
    dataset: Dataset = Dataset()
    prefixes: dict[Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")], IriSetting] = Field(
        default={}, description="Namespaces by prefix, for this file, for queries and for answers."
    )
    knora: Knora = Knora()
    plain: Plain = Plain()
    access: list[AccessRule] = Field(default=[])
    sparql: Sparql = Sparql()
    api: ApiSettings = ApiSettings()
    oai: OaiSettings = OaiSettings()
    web: Web = Web()
    curation: Curation = Curation()
    cache: Caches = Caches()
    limits: Limits = Limits()
    _file: Path | None = PrivateAttr(default=None)

    def paths(self) -> list[Path]:
        """Return the config file itself, and every file or folder that a setting names."""
        return [*filter(None, [self._file]), *_paths_in(self)]

    @property
    def has_lasting_state(self) -> bool:
        return bool(self.store.path or self.state.url)

    def require_lasting_state(self, consequence: str) -> None:
        if not self.has_lasting_state:
            cause = f"The state is temporary, so {consequence}."
            raise Problem(Code.BAD_CONFIG, cause, "Set path under [store] in a config file.")

    @property
    def ontology_host(self) -> str | None:
        """The host in Knora's ontology IRIs, or None to use the host of each request."""
        return self.knora.ontology_host or self.server.base_url

    @property
    def known_prefixes(self) -> Mapping[str, str]:
        common = {p: iri for p, iri in COMMON_PREFIXES.items() if p not in self.prefixes}
        return common | self.prefixes

    @property
    def rules(self) -> tuple[HidingRule, ...]:
        """The access rules. They use no guessed prefixes: a wrong one would hide nothing."""
        return tuple(rule.resolved(STANDARD_PREFIXES | self.prefixes) for rule in self.access)

    @model_validator(mode="after")
    def _has_sound_names(self) -> Self:
        _ = self.rules, self.plain.label_properties(self.known_prefixes)
        _ = self.plain.related_steps(self.known_prefixes)
        return self


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Section | dict | list):
        for each in value if isinstance(value, list) else dict(value).values():
            yield from _paths_in(each)


def read_config(path: Path) -> Config:
    try:
        table = tomllib.loads(decode(path.read_bytes(), "The file"))
        config = Config.model_validate(table, context=path.parent)
        config._file = path
        return config
    except OSError as error:
        cause, hint = f"{error.strerror}.", ""
    except Problem as problem:
        cause, hint = str(problem), problem.hint
    except tomllib.TOMLDecodeError as error:
        cause = f"It is not valid TOML: {error}."
        hint = "Look there for curly quotes, odd spaces, or a \\ where a path needs /."
    except ValidationError as error:
        cause, hint = _explained(error.errors()[0])
    raise Problem(Code.BAD_CONFIG, f"{path}: {cause}", hint)


def has_outdated_rules(config: Config) -> bool:
    """Tell whether the config's file now has other access rules than when it was read."""
    with suppress(Problem):  # No command can have used a file that cannot be read.
        return bool(config._file and read_config(config._file).rules != config.rules)
    return False


def _explained(error: Any) -> tuple[str, str]:
    written = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in error["loc"])[1:]
    if error["type"] != "extra_forbidden":
        reason = error["msg"].removeprefix("Value error, ")
        reason = "it must be a table" if error["type"] == "model_type" else reason
        return f"{written} is wrong: {reason[0].lower()}{reason[1:]}." if written else reason, ""
    known = [name for name, _ in _fields(Config, "")]
    section = ""
    for part in error["loc"][:-1]:  # Leaves out positions, and the names that the operator chose.
        section += f"{part}." if f"{section}{part}" in known else ""
    key = error["loc"][-1]
    beside = [name.removeprefix(section) for name in known if name.startswith(section)]
    beside = [name for name in beside if "." not in name]
    misplaced = [name for name in known if name.rpartition(".")[2] == key]
    listed = f"The keys here are {', '.join(beside)}."
    hint = f"Did you mean {misplaced[-1]}?" if misplaced else did_you_mean(key, beside, listed)
    return f"{written} is not a setting.", hint


def settings() -> dict[str, Any]:
    """Return the pydantic field of every setting, by its dotted name."""
    return {name: field for name, field in _fields(Config, "") if field.description}


def _fields(model: type[Section], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, field in model.model_fields.items():
        yield prefix + name, field
        for inner in (each for each in _sections(field.annotation) if each is not model):
            yield from _fields(inner, f"{prefix}{name}.")


def _sections(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def store_credentials() -> tuple[str, str] | None:
    user = os.environ.get(USER_VARIABLE)
    return (user, os.environ.get(PASSWORD_VARIABLE, "")) if user else None


def token_secret() -> bytes | None:
    secret = os.environ.get(SECRET_VARIABLE)
    if secret and len(secret) < 32:
        cause = f"{SECRET_VARIABLE} is shorter than 32 characters."
        raise Problem(Code.BAD_CONFIG, cause, "Make one with: openssl rand -hex 32")
    return os.fsencode(secret) if secret else None
