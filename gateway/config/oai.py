"""The settings of the OAI-PMH provider."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.config.types import IriSetting, PathSetting, Section

NAME = r"[A-Za-z0-9\-_.!~*'()]+"
"""The pattern that OAI-PMH allows for a metadata prefix, and for each part of a setSpec."""
SET_SPEC = rf"{NAME}(:{NAME})*"


def _listed(written: Any) -> Any:
    return written if isinstance(written, list) else [written]


def _sources(written: Any) -> Any:
    return [{"variable": each} if isinstance(each, str) else each for each in _listed(written)]


class FieldSource(Section):
    variable: str | None = Field(default=None, description="Whose values the field has.")
    constant: str | None = Field(default=None, description="Instead: a fixed text or IRI.")
    label: str | None = Field(default=None, description="The variable that names each value.")
    order: str | None = Field(default=None, description="The variable that the values sort by.")
    convert: Annotated[list[Literal["local_name", "lower", "year"]], BeforeValidator(_listed)] = (
        Field(default=[], description="Any of local_name, lower and year, applied in turn.")
    )
    vocabulary: str | None = Field(default=None, description="The table to look each value up in.")
    fields: dict[str, "Sources"] = Field(default={}, description="Each value's own fields.")

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.variable is None) == (self.constant is None):
            raise ValueError("it needs either a variable or a constant")
        return self


Sources = Annotated[list[FieldSource], BeforeValidator(_sources)]
FieldSource.model_rebuild()


class CannedQuerySettings(Section):
    query: str | None = Field(default=None, description="Gravsearch, without parameters.")
    query_file: PathSetting | None = Field(default=None, description="The same, in a file.")

    @property
    def has_query(self) -> bool:
        return self.query is not None or self.query_file is not None

    @model_validator(mode="after")
    def _has_one_query(self) -> Self:
        if self.query is not None and self.query_file is not None:
            raise ValueError("it can have a query or a query_file, but not both")
        return self


class OaiFormatSettings(CannedQuerySettings):
    fields: dict[str, Sources] = Field(
        default={}, description="In addition to oai.fields, or instead with a query of its own."
    )
    writer: str | None = Field(
        default=None, description="The built-in format to write. Unset: the one of this name."
    )
    template: PathSetting | None = Field(default=None, description="Instead: a Jinja2 file.")
    namespace: IriSetting | None = Field(default=None, description="Of a template's root element.")
    schema_url: IriSetting | None = Field(default=None, description="Of a template's XML Schema.")
    mandatory: list[str] = Field(
        default=[], description='More fields for `oai check` to look for; "a|b" for either.'
    )

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if self.template and not (self.namespace and self.schema_url):
            raise ValueError("a template needs a namespace and a schema_url")
        if self.template and self.writer:
            raise ValueError("it can have a writer or a template, but not both")
        return self


class OaiSetSettings(CannedQuerySettings):
    spec: str = Field(pattern=f"^{SET_SPEC}$", description="Its setSpec; a:b lies within a.")
    name: str | None = Field(default=None, description="Its setName. Unset: the spec.")
    values: Sources = Field(default=[], description="A field: a subset for each of its values.")
    property: str | None = Field(default=None, description="A subset for each of its values.")

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.property and (self.has_query or self.values):
            raise ValueError("with a property, it can have neither a query nor values")
        return self


class OaiSettings(CannedQuerySettings):
    enabled: bool = Field(default=True, description="Whether to serve /oai.")
    admin_email: Annotated[
        list[Annotated[str, Field(pattern=r"^\S+@(\S+\.)+\S+$")]], BeforeValidator(_listed)
    ] = Field(default=[], description="Whom harvesters can write to.")
    repository_identifier: str | None = Field(
        default=None,
        pattern=r"^[a-zA-Z][a-zA-Z0-9-]*(\.[a-zA-Z][a-zA-Z0-9-]*)+$",
        description="A domain name, for identifiers like oai:example.org:12. Unset: the IRIs.",
    )
    page_size: int = Field(default=100, gt=0, le=10_000, description="Records in one response.")
    sync_seconds: float = Field(
        default=300, gt=0, description="The pause between syncs with a remote store."
    )
    classes: list[str] = Field(
        default=[], description="Without a query: only their instances are records."
    )
    datestamp: str | None = Field(
        default=None, description="The variable that says when a record last changed."
    )
    fields: dict[str, Sources] = Field(
        default={}, description='By name: "?v", a table as below, or a list of those.'
    )
    vocabularies: dict[str, dict[str, str | dict[str, str]]] = Field(
        default={}, description="By name: for each value, what to write instead."
    )
    formats: dict[Annotated[str, Field(pattern=f"^{NAME}$")], OaiFormatSettings] = Field(
        default={}, description="By metadata prefix. There is always oai_dc."
    )
    sets: list[OaiSetSettings] | None = Field(
        default=None, description="Unset: one for each class."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.has_query and self.classes:
            raise ValueError("with a query, that chooses the records, and classes cannot")
        if self.has_query and not self.fields:
            raise ValueError("its query needs fields to say what the variables are for")
        specs = [each.spec for each in self.sets or ()]
        for spec in (spec for spec in specs if specs.count(spec) > 1):
            raise ValueError(f"two sets have the spec {spec}")
        return self
