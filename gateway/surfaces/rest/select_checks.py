"""Checks an operation whose template is a SELECT, before the first request."""

from collections.abc import Mapping

from gateway.config.api import OperationSettings, OutputSettings, ParameterSettings
from gateway.runtime.service import Service
from gateway.surfaces.rest.parameters import TermReader, trial_text
from rewriter.algebra.tree import Variable
from rewriter.sparql.compiler import compile_sparql
from rewriter.templates import AnyOf, Argument
from rewriter.templates.select import SelectTemplate
from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem, did_you_mean
from schemas.terms import XSD, Literal

_ANY_TIME = Literal("2000-01-01T00:00:00Z", XSD.dateTime)


def select_fields(
    settings: OperationSettings, template: SelectTemplate
) -> dict[str, OutputSettings]:
    """Give the fields of a row, which by default are the columns."""
    columns = template.query.select.columns
    if settings.count or settings.facet or settings.by_year:
        cause = "A SELECT cannot have count, facet or by_year."
        raise Problem(Code.BAD_CONFIG, cause, "Use COUNT and GROUP BY in the query.")
    if not columns:
        raise Problem(Code.BAD_CONFIG, "The SELECT has no columns.", "Select a variable.")
    for name, field in settings.fields.items():
        if field.variable and (variable := Variable.written(field.variable)) not in columns:
            listed = f"The columns are {', '.join(map(str, columns))}."
            hint = did_you_mean(str(variable), map(str, columns), listed)
            raise Problem(
                Code.BAD_CONFIG, f"The field {name} shows {variable}, which is not selected.", hint
            )
        if field.many or field.translated or field.join is not None:
            cause = f"The field {name} asks for several values, but a row of a SELECT has one."
            raise Problem(Code.BAD_CONFIG, cause, "Use GROUP_CONCAT, or a filter on LANG.")
    return settings.fields or {each.name: OutputSettings(variable=each.name) for each in columns}


def try_select(
    template: SelectTemplate, parameters: Mapping[str, ParameterSettings], service: Service
) -> None:
    """Compile with all parameters, with the fewest, and with several values where they may come."""
    reader, every = TermReader(template.query), dict[str, Argument]()
    for name, parameter in parameters.items():
        written = (*parameter.choices, parameter.default, parameter.example)
        for text in [each for each in written if each is not None] or [trial_text(parameter.type)]:
            every[name] = reader.argument(name, parameter, [text])
    always = (name for name, p in parameters.items() if p.required or p.default is not None)
    several = (
        every | {name: AnyOf(argument.terms * 2)}
        for name, argument in every.items()
        if parameters[name].repeatable and isinstance(argument, AnyOf)
    )
    for arguments in (every, {name: every[name] for name in always}, *several):
        compile_sparql(template.bind(**arguments), service.engine.layout, ANONYMOUS, "", _ANY_TIME)
