"""The settings of the REST API."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.config.types import PathSetting, Section

ParameterType = Literal[
    "string",
    "iri",
    "term",
    "integer",
    "decimal",
    "boolean",
    "date",
    "words",
    "keywords",
    "text_query",
    "language",
]


def _as_in_a_url(value: Any) -> Any:
    return str(value).lower() if isinstance(value, int | float) else value


_Scalar = Annotated[str, BeforeValidator(_as_in_a_url)]


class ParameterSettings(Section):
    type: ParameterType = Field(default="string", description="What kind of term it becomes.")
    description: str = Field(default="", description="For the documentation.")
    required: bool = Field(default=False, description="One in the route always is.")
    repeatable: bool = Field(default=False, description="Several values mean any of them.")
    default: _Scalar | None = Field(default=None, description="Used when it is not given.")
    choices: list[_Scalar] = Field(default=[], description="The only values that it takes.")
    example: _Scalar | None = Field(default=None, description="For the documentation.")


class OutputSettings(Section):
    variable: str | None = Field(default=None, description="Whose values the field shows.")
    many: bool = Field(default=False, description="A list of all values, instead of the first.")
    join: str | None = Field(default=None, description="All values as one text, with this between.")
    translated: bool = Field(
        default=False, description="Leaves out texts in all but the best language."
    )
    year: bool = Field(default=False, description="Shows the year in which each value begins.")
    constant: str | None = Field(default=None, description="Instead of a variable: a fixed text.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.variable is None) == (self.constant is None):
            raise ValueError("it needs either a variable or a constant")
        return self


def _long_form(written: Any) -> Any:
    match written:
        case str(variable):
            return {"variable": variable}
        case [str(variable)]:
            return {"variable": variable, "many": True}
    return written


_Parameter = Annotated[
    ParameterSettings, BeforeValidator(lambda v: {"type": v} if isinstance(v, str) else v)
]


class OperationSettings(Section):
    route: str = Field(description="The path under /api, with {name} for a parameter.")
    summary: str = Field(default="", description="For the documentation.")
    query: str | None = Field(
        default=None, description="Gravsearch or a SELECT, with $name for a parameter."
    )
    query_file: PathSetting | None = Field(default=None, description="The same, in a file.")
    parameters: dict[str, _Parameter] = Field(
        default={}, description="By name: a type, or a table as below."
    )
    fields: dict[str, Annotated[OutputSettings, BeforeValidator(_long_form)]] = Field(
        default={}, description='By name: "?v", ["?v"] for a list, or a table as below.'
    )
    count: bool = Field(default=False, description="Answers with the number of matches.")
    facet: str | None = Field(default=None, description="Answers with this variable's values.")
    by_year: bool = Field(default=False, description="The facet counts years instead of values.")
    page_size: int | None = Field(default=None, gt=0, description="Unset: api.page_size.")
    envelope: dict[str, Literal["rows", "total", "page", "page_size", "pages", "key"]] = Field(
        default={}, description="Wraps JSON rows in an object: what each of its keys holds."
    )
    require_key: bool | None = Field(default=None, description="Unset: api.require_key.")
    roles: list[str] = Field(default=[], description="Requires a key with one of these roles.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.query is None) == (self.query_file is None):
            raise ValueError("it needs either a query or a query_file")
        if self.count and self.facet:
            raise ValueError("it can be a count or a facet, but not both")
        if self.envelope and "rows" not in self.envelope.values():
            raise ValueError('its envelope needs a key that holds "rows"')
        return self


class ApiSettings(Section):
    operations: list[OperationSettings] = Field(default=[], description="Canned queries, as below.")
    builtin: bool = Field(default=True, description="Whether to serve the built-in operations.")
    page_size: int = Field(default=100, gt=0, description="Rows on a page, unless a caller says.")
    require_key: bool = Field(default=False, description="Whether operations need an API key.")
    ramose: list[PathSetting] = Field(default=[], description="RAMOSE files to serve as they are.")
