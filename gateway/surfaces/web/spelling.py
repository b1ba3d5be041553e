"""Names, variables and literals as a person would write them in Gravsearch."""

import re

from gateway.surfaces.web.names import words_in
from gateway.surfaces.web.reader import Reader
from rewriter.algebra.tree import Variable
from rewriter.analysis.literals import canonical
from rewriter.syntax.source import parse_iri
from schemas.calendars import DateRange, parse_date
from schemas.errors import Problem
from schemas.knora.names import KB, Schema
from schemas.knora.values import FORMS
from schemas.prefixes import SIMPLE_API
from schemas.terms import STANDARD_PREFIXES, STRING_ESCAPES, Iri, Literal
from schemas.values import ValueKind

_K = ValueKind


def quoted(text: str) -> str:
    return f'"{text.translate(STRING_ESCAPES)}"'


def read_period(text: str, calendar: str) -> DateRange:
    ends = (" ".join(end.upper().split()) for end in re.split("[/–]", text))
    try:
        return parse_date(":".join((calendar, *ends)))
    except Problem as problem:
        cause = f'"{text}" is not a date: {problem.cause.partition(" is not a date: ")[2]}'
        hint = "Write it like 1742, 1742-06, 1742-06-07, 44 BC or 1700/1750."
        raise Problem(problem.code, cause, hint) from None


def declaration(reader: Reader, prefix: str, schema: Schema) -> str | None:
    """None for a prefix that needs none."""
    if reader.service.is_plain or prefix in STANDARD_PREFIXES:
        return None
    namespace = reader.view(schema).external(Iri(reader.names.namespaces[prefix]))
    return f"PREFIX {prefix}: <{namespace}>"


class Spelling:
    """Of one query. It notes the prefixes and the variables that are in use."""

    def __init__(self, reader: Reader, schema: Schema) -> None:
        self._reader, self._schema = reader, schema
        self._declarations = {declaration(reader, "knora-api", schema): None}
        self._variables: set[str] = set()

    @property
    def declarations(self) -> list[str]:
        return [line for line in self._declarations if line]

    def name(self, iri: Iri) -> str:
        if parts := self._reader.names.split(iri):
            self._declarations[declaration(self._reader, parts[0], self._schema)] = None
            return ":".join(parts)
        is_plain = self._reader.service.is_plain
        return f"<{parse_iri(iri if is_plain else self._reader.view(self._schema).external(iri))}>"

    def variable(self, named_after: Iri) -> Variable:
        words = [word.title() for word in words_in(named_after) if word.isascii()]
        stem = "".join(words) if words and words[0][0].isalpha() else "value"
        name = stem = stem[0].lower() + stem[1:]
        number = 1
        while name in self._variables:
            name = f"{stem}{(number := number + 1)}"
        self._variables.add(name)
        return Variable(name)

    def literal(self, text: str, kind: ValueKind) -> str:
        match kind:
            case _K.TEXT:
                return quoted(text)
            case _K.INTEGER | _K.DECIMAL | _K.BOOLEAN:
                return canonical(Literal(text.strip()), kind).text.removesuffix(".0")
            case _K.TIME:  # As a browser's field gives it, taken as UTC.
                text += ":00" * (len(text) == 16) + "Z" * (len(text) in (16, 19))
                text = canonical(Literal(text), kind).text
        datatype = FORMS[kind].datatype
        if datatype not in KB:
            return f"{quoted(text)}^^{self.name(datatype)}"
        if self._schema is Schema.SIMPLE:
            return f"{quoted(text)}^^knora-api:{datatype.local_name}"
        self._declarations[f"PREFIX simple: <{SIMPLE_API}>"] = None
        return f"{quoted(text)}^^simple:{datatype.local_name}"

    def date(self, period: DateRange) -> str:
        return self.literal(str(period).replace(" CE", ""), _K.DATE)
