"""gravgate.toml: every setting, its default and its meaning."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
)
from pyoxigraph import NamedNode

from gateway.decoding import decode
from rewriter.limits import QueryLimits
from schemas.errors import Code, Problem, did_you_mean

SECRET_VARIABLE = "GRAVGATE_SECRET"
_USER_VARIABLE, _PASSWORD_VARIABLE = "GRAVGATE_STORE_USER", "GRAVGATE_STORE_PASSWORD"


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or "") / path.expanduser()


def _iri(text: str) -> str:
    try:
        NamedNode(text)
    except ValueError as reason:
        raise ValueError(f"it is not an absolute IRI ({reason})") from None
    return text


def _base_url(text: str) -> str:
    if not re.fullmatch(r"https?://[^?#]+", text):
        raise ValueError("it must start with http:// or https:// and have no ? or #")
    return _iri(text).rstrip("/")


def endpoint_url(text: str) -> str:
    if not re.fullmatch(r"https?://[^/?#]+[^#]*", text):
        raise ValueError("it must start with http:// or https://")
    if re.match(r"https?://[^/]*@", text):
        raise ValueError(f"credentials belong in {_USER_VARIABLE} and {_PASSWORD_VARIABLE}")
    return _iri(text).removesuffix("/")


_Path = Annotated[Path, Field(strict=False), AfterValidator(_beside_config)]
_Iri = Annotated[str, AfterValidator(_iri)]
_BaseUrl = Annotated[str, AfterValidator(_base_url)]


_Endpoint = Annotated[str, AfterValidator(endpoint_url)]
BackendName = Literal["embedded", "fuseki", "blazegraph", "graphdb", "sparql"]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class DataFile(_Section):
    path: _Path = Field(description="An RDF file, an archive or a folder of them.")
    graph: _Iri | None = Field(default=None, description="The named graph for its triples.")
    base: _Iri | None = Field(default=None, description="What its relative IRIs are relative to.")


_FileEntry = Annotated[
    DataFile, BeforeValidator(lambda v: {"path": v} if isinstance(v, str) else v)
]


class Store(_Section):
    backend: BackendName | None = Field(
        default=None,
        description="Which store answers. Unset: embedded, or detected at the endpoint.",
    )
    endpoint: _Endpoint | None = Field(default=None, description="A remote store's query URL.")
    update_endpoint: _Endpoint | None = Field(
        default=None, description="Where `load` sends updates, if not at the usual URL."
    )
    text_index: bool = Field(
        default=True, description="Whether to use a remote store's text index."
    )
    refresh_seconds: float = Field(
        default=60,
        gt=0,
        description="How often a remote store's ontologies, lists and accounts are read again.",
    )
    files: list[_FileEntry] = Field(
        default=[], description="What to load: paths, or tables as below."
    )
    path: _Path | None = Field(
        default=None, description="Where the embedded store persists. Unset: temporary."
    )

    def remote_url(self) -> str | None:
        """None for the embedded store."""
        if self.backend not in (None, "embedded") and not self.endpoint:
            cause = f"The backend {self.backend} needs an endpoint."
            raise Problem(Code.BAD_CONFIG, cause, "Set store.endpoint, or give --endpoint.")
        if self.backend == "embedded" and self.endpoint:
            cause = "The embedded store has no endpoint."
            raise Problem(Code.BAD_CONFIG, cause, "Leave out either the backend or the endpoint.")
        return self.endpoint


class Server(_Section):
    host: str = Field(default="127.0.0.1", description="The address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port; 0 picks a free one.")
    cors_origins: list[str] = Field(
        default=["*"], description="Web origins whose scripts may call."
    )
    token_days: float = Field(
        default=30, gt=0, le=3650, description="How long a sign-in token lasts."
    )


class Knora(_Section):
    ontology_host: _BaseUrl | None = Field(default=None, description="The host in ontology IRIs.")
    ark_resolver: _BaseUrl = Field(
        default="https://ark.dasch.swiss", description="The host in ARK URLs."
    )
    ark_naan: int = Field(default=72163, ge=0, description="The authority number in ARK URLs.")
    sipi_url: _BaseUrl = Field(
        default="https://iiif.dasch.swiss", description="The host in file URLs."
    )
    language: str = Field(default="en", description="The preferred language of labels.")


class Limits(_Section):
    page_size: int = Field(default=25, gt=0, description="Main resources on a page.")
    timeout_seconds: float = Field(default=20, gt=0, le=86400, description="Time for one request.")
    query_bytes: int = Field(default=QueryLimits.query_bytes, gt=0, description="Size of a query.")
    nesting: int = Field(default=QueryLimits.nesting, gt=0, le=30, description="Depth of brackets.")
    patterns: int = Field(
        default=QueryLimits.patterns, gt=0, description="Statements, filters, blocks."
    )
    terms: int = Field(
        default=QueryLimits.terms, gt=0, description="Words, names and literals in all."
    )
    page_number: int = Field(
        default=QueryLimits.page_number, ge=0, le=10**9, description="Highest OFFSET."
    )
    resources_per_read: int = Field(
        default=100, gt=0, description="IRIs in one /v2/resources request."
    )
    answer_values: int = Field(default=100_000, gt=0, description="Values in one answer.")
    store_queries: int = Field(default=16, gt=0, description="Queries that the store runs at once.")

    @property
    def for_queries(self) -> QueryLimits:
        return QueryLimits(
            self.query_bytes, self.nesting, self.patterns, self.terms, self.page_number
        )


class Config(_Section):
    store: Store = Store()
    server: Server = Server()
    knora: Knora = Knora()
    limits: Limits = Limits()


def read_config(path: Path) -> Config:
    try:
        table = tomllib.loads(decode(path.read_bytes(), "The file"))
        return Config.model_validate(table, context=path.parent)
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


def _explained(error: Any) -> tuple[str, str]:
    names = [part for part in error["loc"] if isinstance(part, str)]
    key = ".".join(names)
    if error["type"] != "extra_forbidden":
        reason = error["msg"].removeprefix("Value error, ")
        reason = "it must be a table" if error["type"] == "model_type" else reason
        return f"{key} is wrong: {reason[0].lower()}{reason[1:]}.", ""
    known = [*Config.model_fields, *settings()]
    misplaced = [name for name in known if name.rpartition(".")[2] == names[-1]]
    beside = [n.rpartition(".")[2] for n in known if n.rpartition(".")[0] == ".".join(names[:-1])]
    listed = f"The keys here are {', '.join(beside)}."
    hint = f"Did you mean {misplaced[0]}?" if misplaced else did_you_mean(names[-1], beside, listed)
    return f"{key} is not a setting.", hint


def settings() -> dict[str, Any]:
    """Every setting's field, by its dotted name."""
    sections = {name: field.annotation for name, field in Config.model_fields.items()}
    return {
        f"{section}.{name}": field
        for section, model in (sections | {"store.files": DataFile}).items()
        if model
        for name, field in model.model_fields.items()
    }


def store_credentials() -> tuple[str, str] | None:
    user = os.environ.get(_USER_VARIABLE)
    return (user, os.environ.get(_PASSWORD_VARIABLE, "")) if user else None


def token_secret() -> bytes:
    """Without a configured secret, tokens last as long as the process."""
    secret = os.environ.get(SECRET_VARIABLE)
    if secret and len(secret) < 32:
        cause = f"{SECRET_VARIABLE} is shorter than 32 characters."
        raise Problem(Code.BAD_CONFIG, cause, "Make one with: openssl rand -hex 32")
    return os.fsencode(secret) if secret else os.urandom(32)
