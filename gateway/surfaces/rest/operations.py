"""Checks and compiles the REST API's operations before the first request."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from gateway.config.api import OperationSettings, OutputSettings, ParameterSettings
from gateway.http.callers import KEY_PARAMETER
from gateway.runtime.service import Service
from gateway.surfaces.protocol import config_errors
from gateway.surfaces.rest.builtin import builtin_operations
from gateway.surfaces.rest.parameters import TermReader, trial_text
from gateway.surfaces.rest.refinements import REFINEMENTS
from gateway.surfaces.rest.select_checks import select_fields, try_select
from rewriter.algebra.tree import Triple, Variable
from rewriter.algebra.walk import find
from rewriter.analysis.sorts import Types
from rewriter.templates import Argument, Template
from rewriter.templates.imported import keywords_in
from rewriter.templates.select import SelectTemplate
from rewriter.templates.stars import FoldedTemplate, fold_star
from schemas.access import ANONYMOUS
from schemas.decoding import decode
from schemas.errors import Code, Problem, did_you_mean
from schemas.prefixes import SIMPLE_API
from schemas.terms import RDF, STANDARD_PREFIXES

COMMON_PARAMETERS = ("page", "page_size", "format", *REFINEMENTS, "lang", "schema", KEY_PARAMETER)
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class GravsearchSource:
    """A template whose rows are its main resources, or a count or a facet of them."""

    template: Template
    folded: FoldedTemplate
    """What is run in place of the template for rows that a call neither filters nor sorts."""
    types: Types


@dataclass(frozen=True)
class RestOperation:
    settings: OperationSettings
    source: GravsearchSource | SelectTemplate
    parameters: Mapping[str, ParameterSettings]
    fields: Mapping[str, OutputSettings]
    pattern: re.Pattern[str]
    page_size: int
    needs_key: bool

    @property
    def path(self) -> str:
        return f"/api{self.settings.route}"

    @property
    def reader(self) -> TermReader:
        source = self.source
        return TermReader((source if isinstance(source, SelectTemplate) else source.template).query)

    @property
    def is_summary(self) -> bool:
        """Tell whether the rows are a count or a facet, and not main resources."""
        return bool(self.settings.count or self.settings.facet)


def operations(service: Service) -> list[RestOperation]:
    """Compile all operations. A configured one replaces a built-in one with the same route."""
    settings = service.config.api
    by_shape: dict[str, tuple[OperationSettings, Template | None]] = {}
    for each in settings.operations:
        if by_shape.setdefault(_PLACEHOLDER.sub("{}", each.route), (each, None))[0] is not each:
            raise _config_error(f"Two operations have the route {each.route}.")
    prefixes = {**STANDARD_PREFIXES, **service.config.known_prefixes}
    for each, template in builtin_operations(service.layout, prefixes) if settings.builtin else ():
        by_shape.setdefault(_PLACEHOLDER.sub("{}", each.route), (each, template))
    return [_compile(*each, service) for each in by_shape.values()]


def _config_error(cause: str, hint: str = "") -> Problem:
    return Problem(Code.BAD_CONFIG, cause, hint)


def _compile(
    settings: OperationSettings, template: Template | None, service: Service
) -> RestOperation:
    with config_errors(f"the operation {settings.route}"):
        file = settings.query_file
        text = decode(file.read_bytes(), str(file)) if file else settings.query or ""
        config, source = service.config, template or _parsed(text, service)
        parameters = _parameters(settings, source)
        checked: GravsearchSource | SelectTemplate
        if isinstance(source, SelectTemplate):
            checked, fields = source, select_fields(settings, source)
            try_select(source, parameters, service)
        else:
            checked, fields = _gravsearch_source(settings, source, parameters, service)
        is_closed = config.api.require_key if settings.require_key is None else settings.require_key
        return RestOperation(
            settings,
            checked,
            parameters,
            fields,
            _pattern(settings.route, parameters),
            settings.page_size or config.api.page_size,
            bool(settings.roles) or is_closed,
        )


def _parsed(text: str, service: Service) -> Template | SelectTemplate:
    form = next((word for word in keywords_in(text) if word not in ("PREFIX", "BASE")), "")
    if form in ("ASK", "DESCRIBE"):
        raise _config_error(f"Its query cannot be {form}.", "Write a CONSTRUCT or a SELECT.")
    if form != "SELECT":
        return Template.parse(text, service.config.known_prefixes)
    if not service.engine.answers_sparql:
        cause = "A SELECT needs the embedded store, and this store is read live."
        raise _config_error(cause, "Write it as a CONSTRUCT, which works on every store.")
    return SelectTemplate.parse(text, service.config.known_prefixes)


def _gravsearch_source(
    settings: OperationSettings,
    template: Template,
    parameters: Mapping[str, ParameterSettings],
    service: Service,
) -> tuple[GravsearchSource, dict[str, OutputSettings]]:
    fields, written = _fields(settings, template)
    reported = tuple(dict.fromkeys(map(Variable.written, written)))
    template = replace(template, query=replace(template.query, reported=reported))
    can_fold = not (service.layout.has_typed_properties or settings.count or settings.facet)
    folded = fold_star(template) if can_fold else FoldedTemplate(template)
    return GravsearchSource(template, folded, _trial_compile(template, parameters, service)), fields


def _fields(
    settings: OperationSettings, template: Template
) -> tuple[dict[str, OutputSettings], list[str]]:
    """Give the fields of a row, and the variables that the query must report for them."""
    if not (settings.count or settings.facet):
        fields = settings.fields or {"iri": OutputSettings(variable=template.query.main.name)}
        return fields, [field.variable for field in fields.values() if field.variable]
    parts = ("value", "label", "count") if settings.facet else ("count",)
    fields = settings.fields or {part: OutputSettings(variable=part) for part in parts}
    for field in fields.values():
        if field.variable and field.variable not in parts:
            hint = f"Its fields can show {', '.join(parts)}."
            raise _config_error(f"A count or a facet has no {field.variable}.", hint)
    return fields, [settings.facet] if settings.facet else []


def _parameters(
    settings: OperationSettings, template: Template | SelectTemplate
) -> dict[str, ParameterSettings]:
    declared, slots = settings.parameters, _PLACEHOLDER.findall(settings.route)
    for name in (*sorted(variable.name for variable in template.parameters), *slots):
        if name not in declared:
            hint = did_you_mean(name, declared, "Give its type under parameters.")
            raise _config_error(f"The parameter {name} is not declared.", hint)
    for name, parameter in declared.items():
        if name in COMMON_PARAMETERS:
            cause = f"Every operation has a parameter {name} already."
            raise _config_error(cause, "Rename this one.")
        if Variable(name) in template.query.mentions.keys() - template.parameters:
            raise _config_error(f"The query has ?{name} for a parameter.", f"Write ${name}.")
        if parameter.type == "keywords" and parameter.repeatable:
            raise _config_error(f"The parameter {name} takes keywords, so it cannot be repeatable.")
    required = {"required": True, "repeatable": False}
    return {n: p.model_copy(update=required) if n in slots else p for n, p in declared.items()}


def _pattern(route: str, parameters: Mapping[str, ParameterSettings]) -> re.Pattern[str]:
    slots = _PLACEHOLDER.findall(route)
    is_path = re.fullmatch(r"/[\w.~/-]+", _PLACEHOLDER.sub("x", route), re.ASCII)
    if not is_path or len(set(slots)) < len(slots) or not all(map(str.isidentifier, slots)):
        raise _config_error("That is not a route.", "Write it like /records or /records/{name}.")
    if route in ("/docs", "/openapi.json"):
        raise _config_error("The documentation has that route.")

    def slot(match: re.Match[str]) -> str:
        """Write a placeholder's pattern. IRIs and date ranges may contain unencoded slashes."""
        spans = parameters[match[1]].type in ("iri", "term", "date")
        return f"(?P<{match[1]}>{'.+' if spans else '[^/]+'})"

    return re.compile(_PLACEHOLDER.sub(slot, route.replace(".", r"\.")))


def _trial_compile(
    template: Template, parameters: Mapping[str, ParameterSettings], service: Service
) -> Types:
    """Compile the template with all parameters and with only the required ones, to check it."""
    reader = TermReader(template.query)
    statements = find(template.query.where, Triple)
    classes = {statement.object for statement in statements if statement.predicate == RDF.type}
    arguments: dict[str, Argument] = {}
    for name, parameter in parameters.items():
        written = (*parameter.choices, parameter.default, parameter.example)
        texts = [each for each in written if each is not None]
        trial = f"{SIMPLE_API}Resource" if Variable(name) in classes else None
        for text in texts or [trial or trial_text(parameter.type)]:
            arguments[name] = reader.argument(name, parameter, [text])
    required = {name: each for name, each in arguments.items() if parameters[name].required}
    service.engine.compiler.compile(template.bind(**arguments), ANONYMOUS)
    return service.engine.compiler.compile(template.bind(**required), ANONYMOUS).types
