"""What one request asks of an operation."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto

from gateway.config.api import ParameterSettings
from gateway.http.exchange import Exchange
from gateway.http.forms import form_fields, percent_decoded
from gateway.http.parameters import Parameters
from gateway.surfaces.rest.operations import COMMON, Operation
from gateway.surfaces.rest.parameters import TermReader
from gateway.surfaces.rest.refinements import Refinements
from rewriter.algebra.tree import Query
from schemas.errors import Code, Problem, did_you_mean


class Format(StrEnum):
    JSON = auto()
    CSV = auto()
    EXCEL = auto()
    """CSV with the byte-order mark by which Excel knows UTF-8."""
    JSONLD = auto()


_ANY_TEXT = ParameterSettings()
MEDIA_TYPES = {
    "application/json": Format.JSON,
    "text/csv": Format.CSV,
    "application/ld+json": Format.JSONLD,
}


@dataclass(frozen=True)
class Call:
    operation: Operation
    given: Mapping[str, list[str]]
    query: Query
    """Its page is counted from 0."""
    page_size: int
    refinements: Refinements
    format: Format
    language: str

    def blamed(self, problem: Problem) -> Problem:
        """The template compiled at start-up, so a fault in it now lies with a parameter."""
        suspects = [n for n in self.given if n in (*self.operation.parameters, "filter", "sort")]
        quoted = [n for n in suspects if any(text in problem.cause for text in self.given[n])]
        if not suspects:
            return problem
        cause = f"The parameter {' or '.join(quoted or suspects)} is wrong: {problem.cause}"
        return Problem(Code.BAD_REQUEST, cause, problem.hint)


def read_call(exchange: Exchange, operation: Operation, slots: Mapping[str, str]) -> Call:
    config, given = exchange.service.config, _given(exchange, operation, slots)
    reader, arguments = TermReader(operation.template.query), {}
    language = config.dataset.language
    for name, parameter in operation.parameters.items():
        default = [] if parameter.default is None else [parameter.default]
        if texts := given.get(name, default):
            arguments[name] = reader.argument(name, parameter, texts)
            language = texts[0] if parameter.type == "language" else language
        elif parameter.required:
            raise Problem(
                Code.BAD_REQUEST, f"The parameter {name} is missing.", parameter.description
            )

    def single(name: str, parameter: ParameterSettings = _ANY_TEXT) -> str | None:
        reader.argument(name, parameter, given.get(name, ()))  # Refuses a repeated one.
        return given[name][0] if name in given else None

    numbers = Parameters(lambda name: (text := single(name)) and text.strip().removeprefix("+"))
    page = numbers.integer("page", 1, config.limits.page_number + 1) or 1
    hint = did_you_mean(single("format") or "", list(Format))
    asked_format = Parameters(single).choice("format", list(Format), hint)
    return Call(
        operation,
        given,
        operation.template.bind(page - 1, **arguments),
        numbers.integer("page_size", 1, config.limits.api_page_size) or operation.page_size,
        Refinements.read(given, operation.fields),
        asked_format or exchange.accepted(MEDIA_TYPES),
        single("lang", ParameterSettings(type="language")) or language,
    )


def _given(
    exchange: Exchange, operation: Operation, slots: Mapping[str, str]
) -> dict[str, list[str]]:
    """An empty value, as a form sends it, counts as none. `_` is for defeating caches."""
    known = [name for name in (*operation.parameters, *COMMON) if name not in slots]
    given: defaultdict[str, list[str]] = defaultdict(list)
    for name, text in form_fields(exchange.request.scope["query_string"]):
        if name not in (*known, "_"):
            hint = did_you_mean(name, known, f"The parameters are {', '.join(known)}.")
            raise Problem(Code.BAD_REQUEST, f"This operation has no parameter {name}.", hint)
        if text.strip():
            given[name].append(text)
    in_path = {name: [percent_decoded(raw, f"The parameter {name}")] for name, raw in slots.items()}
    return {**given, **in_path}
