"""Reads a request's parameters, and binds them in an operation's query."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto

from gateway.config.api import ParameterSettings
from gateway.http.exchange import Exchange
from gateway.http.forms import form_fields, percent_decoded
from gateway.http.parameters import Parameters
from gateway.surfaces.rest.operations import COMMON_PARAMETERS, RestOperation
from gateway.surfaces.rest.refinements import Refinements
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import Query
from rewriter.templates.select import SelectTemplate
from rewriter.templates.stars import Star
from schemas.errors import Code, Problem, did_you_mean


class ResponseFormat(StrEnum):
    JSON = auto()
    CSV = auto()
    EXCEL = auto()
    """CSV with a byte-order mark, which Excel needs to recognise UTF-8."""
    JSONLD = auto()


_ANY_TEXT = ParameterSettings()
MEDIA_TYPES = {
    "application/json": ResponseFormat.JSON,
    "text/csv": ResponseFormat.CSV,
    "application/ld+json": ResponseFormat.JSONLD,
}


@dataclass(frozen=True)
class RestCall:
    operation: RestOperation
    given: Mapping[str, list[str]]
    query: Query | SparqlQuery
    """The bound template. A Gravsearch query has the page number too."""
    star: Star | None
    page: int
    """It counts from 0."""
    page_size: int
    refinements: Refinements
    format: ResponseFormat
    language: str

    def blame_parameters(self, problem: Problem) -> Problem:
        """Attribute a query error to the parameters, since the template compiled at start-up."""
        suspects = [n for n in self.given if n in (*self.operation.parameters, "filter", "sort")]
        quoted = [n for n in suspects if any(text in problem.cause for text in self.given[n])]
        if not suspects:
            return problem
        cause = f"The parameter {' or '.join(quoted or suspects)} is wrong: {problem.cause}"
        return Problem(Code.BAD_REQUEST, cause, problem.hint)


def read_call(exchange: Exchange, operation: RestOperation, slots: Mapping[str, str]) -> RestCall:
    config, given = exchange.service.config, _given(exchange, operation, slots)
    reader, arguments = operation.reader, {}
    language = config.dataset.language
    for name, parameter in operation.parameters.items():
        default = [] if parameter.default is None else [parameter.default]
        if texts := given.get(name, default):
            arguments[name] = reader.argument(name, parameter, texts)
            language = texts[0] if parameter.type == "language" else language
        elif parameter.required:
            cause = f"The parameter {name} is missing."
            raise Problem(Code.BAD_REQUEST, cause, parameter.description)

    def single(name: str, parameter: ParameterSettings = _ANY_TEXT) -> str | None:
        reader.argument(name, parameter, given.get(name, ()))  # Refuses a repeated one.
        return given[name][0] if name in given else None

    numbers = Parameters(lambda name: (text := single(name)) and text.strip().removeprefix("+"))
    page = numbers.integer("page", 1, config.limits.page_number + 1) or 1
    hint = did_you_mean(single("format") or "", list(ResponseFormat))
    asked_format = Parameters(single).choice("format", list(ResponseFormat), hint)
    page_size = numbers.integer("page_size", 1, config.limits.api_page_size) or operation.page_size
    refinements = Refinements.read(given, operation.fields)
    response_format = asked_format or exchange.accepted(MEDIA_TYPES)
    query: Query | SparqlQuery
    if isinstance(source := operation.source, SelectTemplate):
        query, star = source.bind(**arguments), None
    else:
        template, star = source.folded
        if refinements.conditions or refinements.order or response_format is ResponseFormat.JSONLD:
            template, star = source.template, None  # These name the variables that were folded.
        query = template.bind(page - 1, **arguments)
    return RestCall(
        operation,
        given,
        query,
        star,
        page - 1,
        page_size,
        refinements,
        response_format,
        single("lang", ParameterSettings(type="language")) or language,
    )


def _given(
    exchange: Exchange, operation: RestOperation, slots: Mapping[str, str]
) -> dict[str, list[str]]:
    """Collect the parameters, skipping empty values. `_` is allowed as a cache buster."""
    known = [name for name in (*operation.parameters, *COMMON_PARAMETERS) if name not in slots]
    given: defaultdict[str, list[str]] = defaultdict(list)
    for name, text in form_fields(exchange.request.scope["query_string"]):
        if name not in (*known, "_"):
            hint = did_you_mean(name, known, f"The parameters are {', '.join(known)}.")
            raise Problem(Code.BAD_REQUEST, f"This operation has no parameter {name}.", hint)
        if text.strip():
            given[name].append(text)
    in_path = {name: [percent_decoded(raw, f"The parameter {name}")] for name, raw in slots.items()}
    return {**given, **in_path}
