"""Makes the terms of a query, and prints the query as Gravsearch that a person can edit."""

import re
from collections.abc import Iterable, Iterator
from typing import TypeVar

from gateway.layouts.browsing import name_words
from gateway.surfaces.web.reader import WebReader
from rewriter.algebra.tree import (
    COMPARISONS,
    Call,
    Exists,
    Expression,
    Filter,
    Mention,
    Op,
    Optional,
    PathStep,
    Pattern,
    PropertyPath,
    Query,
    Term,
    Triple,
    Variable,
)
from rewriter.analysis.literals import canonical
from rewriter.syntax.source import parse_iri
from rewriter.templates.builder import COMPLEX, SIMPLE
from schemas.calendars import DateRange, parse_date
from schemas.errors import Problem
from schemas.knora.names import KB, Schema
from schemas.knora.values import FORMS
from schemas.terms import RDF, STRING_ESCAPES, XSD, Iri, Literal
from schemas.values import ValueKind

_K = ValueKind
T = TypeVar("T", bound=Term)
_API_FUNCTIONS = (Op.MATCH_FULLTEXT, Op.MATCH_LABEL, Op.MATCH_TEXT, Op.TO_SIMPLE_DATE)


def read_period(text: str, calendar: str) -> DateRange:
    """Parse a date or a range as a person types it, such as `44 BC` or `1700/1750`."""
    ends = (" ".join(end.upper().split()) for end in re.split("[/–]", text))
    try:
        return parse_date(":".join((calendar, *ends)))
    except Problem as problem:
        cause = f'"{text}" is not a date: {problem.cause.partition(" is not a date: ")[2]}'
        hint = "Write it like 1742, 1742-06, 1742-06-07, 44 BC or 1700/1750."
        raise Problem(problem.code, cause, hint) from None


class QueryPrinter:
    """Makes the terms of one query, and remembers how each is spelt in its text."""

    def __init__(self, reader: WebReader, schema: Schema) -> None:
        self._names, self._browsing, self._view = reader.names, reader.browsing, reader.view(schema)
        self._declarations = {self._browsing.declaration("knora-api", self._view): None}
        self._variables: set[str] = set()
        self.api = COMPLEX if schema is Schema.COMPLEX else SIMPLE
        self.mentions: dict[Term, Mention] = {}
        self.comments: dict[Pattern, str] = {}

    def api_name(self, name: str) -> Iri:
        return self._spelt(self.api[name], f"knora-api:{name}")

    def name(self, iri: Iri) -> Iri:
        """Convert a stored class or property to its name in the query."""
        external = parse_iri(self._browsing.external(iri, self._view))
        if parts := self._names.split(iri):
            self._declarations[self._browsing.declaration(parts[0], self._view)] = None
        return self._spelt(external, ":".join(parts) if parts else f"<{external}>")

    def alternatives(self, properties: Iterable[Iri]) -> Iri | PropertyPath:
        names = tuple(dict.fromkeys(map(self.name, properties)))
        path = PropertyPath(((PathStep(names),),))
        return self._spelt(path, "|".join(map(self._text, names))) if names[1:] else names[0]

    def variable(self, named_after: Iri) -> Variable:
        words = [word.title() for word in name_words(named_after) if word.isascii()]
        stem = "".join(words) if words and words[0][0].isalpha() else "value"
        name = stem = stem[0].lower() + stem[1:]
        number = 1
        while name in self._variables:
            name = f"{stem}{(number := number + 1)}"
        self._variables.add(name)
        return Variable(name)

    def literal(self, text: str, kind: ValueKind) -> Literal:
        match kind:
            case _K.TEXT:
                return Literal(text)
            case _K.INTEGER | _K.DECIMAL | _K.BOOLEAN:
                value = canonical(Literal(text.strip()), kind)
                if value.text.endswith(".0"):
                    value = Literal(value.text.removesuffix(".0"), XSD.integer)
                return self._spelt(value, value.text)
            case _K.TIME:  # A browser's field gives no time zone, and may give no seconds.
                text += ":00" * (len(text) == 16) + "Z" * (len(text) in (16, 19))
                text = canonical(Literal(text), kind).text
        datatype = FORMS[kind].datatype
        if datatype not in KB:
            return Literal(text, self.name(datatype))
        if self.api is SIMPLE:
            return Literal(text, self.api_name(datatype.local_name))
        self._declarations[f"PREFIX simple: <{SIMPLE}>"] = None
        name = datatype.local_name
        return Literal(text, self._spelt(SIMPLE[name], f"simple:{name}"))

    def date(self, period: DateRange) -> Literal:
        return self.literal(str(period).replace(" CE", ""), _K.DATE)

    def text(self, query: Query) -> str:
        """Print a query. It may hold only the kinds of pattern that a search is built from."""
        head = [line for line in self._declarations if line]
        template = [f"{query.main} knora-api:isMainResource true ."]
        template += map(self._statement, query.template)
        where = [*self._lines(query.where.patterns)]
        if not query.use_inference:
            where.append("knora-api:GravsearchOptions knora-api:useInference false .")
        clauses = ["CONSTRUCT {", *_indented(template), "} WHERE {", *_indented(where), "}"]
        for key, is_descending in query.order:
            clauses.append(f"ORDER BY DESC({key})" if is_descending else f"ORDER BY {key}")
        return "\n".join([*head, *[""] * bool(head), *clauses, ""])

    def _spelt(self, term: T, spelling: str) -> T:
        self.mentions.setdefault(term, Mention(None, spelling))
        return term

    def _lines(self, patterns: Iterable[Pattern]) -> Iterator[str]:
        for pattern in patterns:
            match pattern:
                case Triple():
                    comment = self.comments.get(pattern)
                    yield self._statement(pattern) + (f"  # {comment}" if comment else "")
                case Optional(body):
                    yield from self._block("OPTIONAL", body.patterns)
                case Filter(Exists(body)):
                    yield from self._block("FILTER EXISTS", body.patterns)
                case Filter(Call(Op.NOT, (Exists(body),))):
                    yield from self._block("FILTER NOT EXISTS", body.patterns)
                case Filter(Call(op) as test) if op in _API_FUNCTIONS:
                    yield f"FILTER {self._text(test)}"
                case Filter(test):
                    yield f"FILTER({self._text(test)})"
                case _:
                    raise NotImplementedError(pattern)

    def _block(self, keyword: str, patterns: Iterable[Pattern]) -> list[str]:
        return [f"{keyword} {{", *_indented(self._lines(patterns)), "}"]

    def _statement(self, triple: Triple) -> str:
        verb = "a" if triple.predicate == RDF.type else self._text(triple.predicate)
        return f"{triple.subject} {verb} {self._text(triple.object)} ."

    def _text(self, expression: Expression) -> str:
        match expression:
            case Call(op, operands) if op in (Op.AND, *COMPARISONS):
                return f" {op.value} ".join(map(self._text, operands))
            case Call(op, arguments):
                prefix = "knora-api:" if op in _API_FUNCTIONS else ""
                return f"{prefix}{op.value}({', '.join(map(self._text, arguments))})"
            case Iri() | Literal() | PropertyPath() if expression in self.mentions:
                return self.mentions[expression].spelling
            case Literal(text, datatype):
                suffix = "" if datatype == XSD.string else f"^^{self._text(datatype)}"
                return f'"{text.translate(STRING_ESCAPES)}"{suffix}'
        return f"<{expression}>" if isinstance(expression, Iri) else str(expression)


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]
