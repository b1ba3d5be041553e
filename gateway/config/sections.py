"""The settings of the store, the server and the data as a whole."""

import re
from ipaddress import ip_network
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.config.types import BackendName, BaseUrl, EndpointUrl, IriSetting, PathSetting, Section
from schemas.errors import Code, Problem


class DataFile(Section):
    path: PathSetting = Field(description="An RDF file, an archive or a folder of them.")
    graph: IriSetting | None = Field(default=None, description="The named graph for its triples.")
    base: IriSetting | None = Field(
        default=None, description="What its relative IRIs are relative to."
    )
    own_graphs: Literal["keep", "merge"] | None = Field(
        default=None,
        description='"merge" puts the graphs that it names into `graph` too; "keep" leaves them.',
    )

    @model_validator(mode="after")
    def _has_graph_to_merge_into(self) -> Self:
        if self.own_graphs == "merge" and not self.graph:
            raise ValueError('own_graphs = "merge" needs a graph to merge them into')
        return self


_FileEntry = Annotated[
    DataFile, BeforeValidator(lambda v: {"path": v} if isinstance(v, str) else v)
]


class Store(Section):
    backend: BackendName | None = Field(
        default=None,
        description="Which store answers. Unset: embedded, or detected at the endpoint.",
    )
    endpoint: EndpointUrl | None = Field(default=None, description="A remote store's query URL.")
    update_endpoint: EndpointUrl | None = Field(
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
    base: IriSetting | None = Field(
        default=None, description="The base of relative IRIs, for files that name none."
    )
    path: PathSetting | None = Field(
        default=None,
        description="Where the embedded store and the state persist. Unset: temporary.",
    )
    layout: Literal["knora", "plain"] | None = Field(
        default=None, description="How the data lies in the store. Unset: detected."
    )

    def remote_url(self) -> str | None:
        """Return the remote store's endpoint, or None for the embedded store."""
        if self.backend not in (None, "embedded") and not self.endpoint:
            cause = f"The backend {self.backend} needs an endpoint."
            raise Problem(Code.BAD_CONFIG, cause, "Set store.endpoint, or give --endpoint.")
        if self.backend == "embedded" and self.endpoint:
            cause = "The embedded store has no endpoint."
            raise Problem(Code.BAD_CONFIG, cause, "Leave out either the backend or the endpoint.")
        return self.endpoint


def _database_url(text: str) -> str:
    if not re.fullmatch(r"postgres(ql)?://([^/@]*@)?(\[[\w:]+\]|[^/@:]*)(:\d+)?/.+", text):
        raise ValueError("it must be like postgresql://USER@HOST:PORT/DATABASE")
    if re.search(r"^\w+://[^/@]*:[^/]*@|[?&]password=", text):
        raise ValueError("the password belongs in PGPASSWORD")
    return text


class StateSettings(Section):
    url: Annotated[str, AfterValidator(_database_url)] | None = Field(
        default=None, description="A PostgreSQL database for the state. Unset: under store.path."
    )


def _network(text: str) -> str:
    ip_network(text)
    return text


class Server(Section):
    host: str = Field(default="127.0.0.1", description="The address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port; 0 picks a free one.")
    workers: int = Field(default=1, ge=1, le=256, description="Processes that answer requests.")
    base_url: BaseUrl | None = Field(
        default=None, description="The gateway's public URL. Unset: the one in each request."
    )
    cors_origins: list[str] = Field(
        default=["*"], description="Web origins whose scripts may call."
    )
    trusted_proxies: list[Annotated[str, AfterValidator(_network)]] = Field(
        default=["127.0.0.1", "::1"],
        description="Addresses or networks whose X-Forwarded-For and -Proto are believed.",
    )
    token_days: float = Field(
        default=30, gt=0, le=3650, description="How long a sign-in token lasts."
    )


class Log(Section):
    format: Literal["json", "text"] | None = Field(
        default=None, description="Unset: text on a terminal, and otherwise JSON."
    )
    requests: bool = Field(default=True, description="Whether every request gets a line.")
    slow_seconds: float = Field(
        default=2, ge=0, description="A request that takes longer is logged with its query."
    )


class Dataset(Section):
    title: str = Field(
        default="gravgate", description="For the web pages, VoID, OAI-PMH and OpenAPI."
    )
    description: str | None = Field(default=None, description="For the same.")
    license: IriSetting | None = Field(default=None, description="The IRI of the data's licence.")
    language: str = Field(
        default="en", description="The preferred language of texts, unless a reader has one."
    )
    namespace: IriSetting | None = Field(
        default=None, description="IRIs that start so are also served at the gateway's root."
    )


class Knora(Section):
    ontology_host: BaseUrl | None = Field(default=None, description="The host in ontology IRIs.")
    ark_resolver: BaseUrl = Field(
        default="https://ark.dasch.swiss", description="The host in ARK URLs."
    )
    ark_naan: int = Field(default=72163, ge=0, description="The authority number in ARK URLs.")
    sipi_url: BaseUrl = Field(
        default="https://iiif.dasch.swiss", description="The host in file URLs."
    )
    language: str = Field(default="en", description="The preferred language of labels.")


class Web(Section):
    examples: list[PathSetting] = Field(
        default=[], description="Query files for the console, or folders of .rq files."
    )


class Sparql(Section):
    enabled: bool = Field(default=True, description="Whether /sparql answers.")


class Caches(Section):
    plans: int = Field(default=200, ge=0, description="Compiled queries to keep; 0 for none.")
    matches: int = Field(
        default=400_000, ge=0, description="IRIs to keep for later pages, in all; 0 for none."
    )
    max_age_seconds: float = Field(
        default=60, ge=0, description="How long a remote store's matches and counts are kept."
    )
    statistics_seconds: float = Field(
        default=3600, ge=0, description="How often a remote store is sampled; 0 for no statistics."
    )
