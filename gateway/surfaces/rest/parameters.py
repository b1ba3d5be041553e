"""Converts the text of a parameter to the term that is bound in a template."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from gateway.config.api import ParameterSettings, ParameterType
from gateway.http.forms import wrong_parameter
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import Query
from rewriter.analysis.literals import canonical
from rewriter.layouts.knora.resolution import main_marker
from rewriter.templates import AnyOf, Argument, EachOf
from rewriter.text.lucene import keywords, parse_text_query, prefix_queries
from schemas.calendars import parse_period
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import Schema, View, read_external
from schemas.prefixes import SIMPLE_API, expanded
from schemas.terms import Iri, Literal
from schemas.values import ValueKind

MAX_VALUES = 50
_KINDS = {"integer": ValueKind.INTEGER, "decimal": ValueKind.DECIMAL, "boolean": ValueKind.BOOLEAN}
TYPE_DESCRIPTIONS: dict[ParameterType, str] = {
    "string": "a text",
    "iri": "an IRI",
    "term": "an IRI or a text",
    "integer": "an integer",
    "decimal": "a number",
    "boolean": "true or false",
    "date": "a year, a month, a day or a span such as 1990/2000",
    "words": "words, finished or not, that stand in one text",
    "keywords": "words, finished or not",
    "text_query": "a text query in Lucene's syntax",
    "language": "a language tag",
}


@dataclass(frozen=True)
class TermReader:
    query: Query | SparqlQuery
    """The query whose prefixes and schema are used to read IRIs."""

    def argument(self, name: str, parameter: ParameterSettings, texts: Sequence[str]) -> Argument:
        most = MAX_VALUES if parameter.repeatable else 1
        if len(texts) > most:
            cause = f"The parameter {name} is given {len(texts)} times, and takes at most {most}."
            raise Problem(Code.BAD_REQUEST, cause, "Leave some out.")
        terms: list[Iri | Literal] = []
        for text in texts:
            if parameter.choices and text not in parameter.choices:
                hint = did_you_mean(text, parameter.choices)
                raise wrong_parameter(name, text, f"one of {', '.join(parameter.choices)}", hint)
            try:
                terms += self.terms(parameter.type, text)
            except Problem as problem:
                hint = f"{problem.cause} {problem.hint}".strip()
                raise wrong_parameter(name, text, TYPE_DESCRIPTIONS[parameter.type], hint) from None
        distinct = tuple(dict.fromkeys(terms))
        return EachOf(distinct) if parameter.type == "keywords" else AnyOf(distinct)

    def terms(self, type_: ParameterType, text: str) -> list[Iri | Literal]:
        match type_:
            case "iri":
                return [self.iri(text)]
            case "term":
                with suppress(Problem):
                    return [self.iri(text)]
            case "integer" | "decimal" | "boolean":
                return [canonical(Literal(text.lower()), _KINDS[type_])]
            case "date":
                return [Literal(str(parse_period(text.strip())), Iri(f"{SIMPLE_API}Date"))]
            case "words":
                return [_text_query(" AND ".join(prefix_queries(text)))]
            case "keywords":
                return [*map(_text_query, keywords(text))]
            case "text_query":
                return [_text_query(text)]
            case "language":
                if not re.fullmatch(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*", text):
                    raise Problem(Code.INVALID_LITERAL, "Write it like en or de-CH.")
                return [Literal(text.lower())]
        return [Literal(text)]

    def iri(self, text: str) -> Iri:
        """Expand an IRI or a prefixed name, translating a Knora name to the query's schema."""
        try:
            iri = expanded(text, self.query.prefixes)
        except ValueError as reason:
            raise Problem(Code.INVALID_LITERAL, f"{str(reason).capitalize()}.") from None
        if (name := read_external(iri)) is None:
            return iri
        schema = main_marker(self.query)[1] if isinstance(self.query, Query) else Schema.SIMPLE
        return View(schema, name.host or "").external(name.internal)


def trial_text(type_: ParameterType) -> str:
    """Make up a value of a type, with which start-up can try a template."""
    return {"iri": "urn:example:any", "boolean": "true", "language": "en"}.get(type_, "1")


def _text_query(source: str) -> Literal:
    parse_text_query(source)
    return Literal(source)
