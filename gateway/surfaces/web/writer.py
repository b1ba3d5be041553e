"""Writes a search as Gravsearch that is fit to read and to edit."""

from collections.abc import Iterable, Sequence

from gateway.surfaces.web.reader import Reader
from gateway.surfaces.web.searches import (
    DENIALS,
    WORDS,
    Criterion,
    Operator,
    Search,
    Sort,
    operators,
)
from gateway.surfaces.web.spelling import Spelling, quoted, read_period
from rewriter.algebra.tree import Query, Variable
from rewriter.syntax.source import parse_iri
from rewriter.text.lucene import as_you_type, keywords
from schemas.calendars import Calendar, DateRange
from schemas.errors import Code, Problem
from schemas.knora.names import KB, Schema
from schemas.knora.values import FIELDS
from schemas.terms import RDFS, Iri
from schemas.values import ValueKind

_K, _O = ValueKind, Operator
_SIGNS = {
    _O.IS: "=",
    **dict.fromkeys((_O.SINCE, _O.AT_LEAST), ">="),
    **dict.fromkeys((_O.UNTIL, _O.AT_MOST), "<="),
    **dict.fromkeys((_O.BEFORE, _O.LESS), "<"),
    **dict.fromkeys((_O.AFTER, _O.MORE), ">"),
}
_FUNCTIONS = {_O.CONTAINS: "CONTAINS", _O.STARTS: "STRSTARTS"}
_ORDERED = (_K.DATE, _K.TIME, _K.INTEGER, _K.DECIMAL)
# The property of a value object that has its content, in the complex schema.
_CONTENT = {field.holder: field.name for field in reversed(FIELDS)} | {
    _K.TEXT: "valueAsString",
    _K.LIST: "listValueAsListNode",
}


class _Block:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.shown: list[str] = []
        """The statements that CONSTRUCT repeats."""
        self.keys: dict[tuple[Variable, Iri], Variable] = {}
        """The values that it can be sorted by."""
        self.bounded: dict[tuple[Variable, Iri], Variable] = {}
        """So that "since" and "until" hold of one and the same date."""


class Writer:
    def __init__(self, reader: Reader, search: Search, *, with_lists: bool = False) -> None:
        """Only the complex schema can name a list node; otherwise the simple one reads better."""
        kinds = {each.kind for criterion in search.criteria for each in criterion.walk()}
        self._is_complex = not reader.service.is_plain and (with_lists or _K.LIST in kinds)
        self._reader, self._iri, self._block = reader, reader.names.iri, _Block()
        self._spelling = Spelling(reader, Schema.COMPLEX if self._is_complex else Schema.SIMPLE)
        class_ = self._iri(search.class_) if search.class_ else None
        self.main = self._spelling.variable(class_ or Iri("record"))
        name = self._spelling.name(class_) if class_ else "knora-api:Resource"
        self._block.lines.append(f"{self.main} a {name} .")
        if search.words:
            self._block.lines += self._anywhere(self.main, keywords(search.words))
        for criterion in search.criteria:
            self._criterion(self._block, self.main, criterion)
        self._order = self._sorted(search.sort) if search.sort else []
        if search.is_exact and class_:
            self._block.lines.append("knora-api:GravsearchOptions knora-api:useInference false .")

    def any_class(self) -> Variable:
        variable = self._spelling.variable(Iri("class"))
        self._block.lines[0] = f"{self.main} a {variable} ."
        return variable

    def follow(self, path: Sequence[Iri], kind: ValueKind = _K.LINK) -> Variable:
        """Binds a new variable to what lies at the end of these properties."""
        end = self.main
        for property_ in path:
            end = self._value(self._block, end, property_)
        return self._content(self._block, end, path[-1], kind) if kind is _K.LIST else end

    def text(self, *more: str, main: Variable | None = None) -> str:
        """`more` are lines for WHERE."""
        template = [f"{main or self.main} knora-api:isMainResource true ."]
        template += () if main else dict.fromkeys(self._block.shown)
        head = self._spelling.declarations
        where = _indented([*self._block.lines, *more])
        clauses = ["CONSTRUCT {", *_indented(template), "} WHERE {", *where, "}", *self._order]
        return "\n".join([*head, *[""] * bool(head), *clauses, ""])

    async def query(self, *more: str, main: Variable | None = None) -> Query:
        return await self._reader.service.engine.parse(self.text(*more, main=main))

    def _criterion(self, block: _Block, subject: Variable, criterion: Criterion) -> None:
        operator = criterion.operator
        if operator not in (operators(criterion.kind) if criterion.property else WORDS):
            cause = f'"{operator}" does not suit a value of the kind {criterion.kind.value}.'
            raise Problem(Code.BAD_REQUEST, cause, "Choose another operator.")
        if operator not in DENIALS:
            return self._test(block, subject, criterion, operator)
        denied = _Block()
        self._test(denied, subject, criterion, DENIALS[operator])
        if not denied.shown:  # A filter needs a statement in its own block.
            denied.lines.insert(0, f"{subject} a knora-api:Resource .")
        block.lines += ["FILTER NOT EXISTS {", *_indented(denied.lines), "}"]
        return None

    def _test(self, block: _Block, subject: Variable, test: Criterion, operator: Operator) -> None:
        if not test.property:
            each = keywords(test.value)
            block.lines += self._anywhere(subject, [words.removesuffix("*") for words in each])
            return
        property_, remark = self._iri(test.property), " ".join(test.label.split())
        if test.kind in (_K.LINK, _K.LIST) and operator is _O.IS:
            target = f"<{parse_iri(test.value.strip())}>"
            if test.kind is _K.LIST:
                value = self._value(block, subject, property_)
                block.lines.append(f"{value} knora-api:{_CONTENT[_K.LIST]} {target} .")
            else:
                self._state(block, subject, property_, target)
            block.lines[-1] += f"  # {remark}" if remark else ""
            return
        is_bound = operator in _SIGNS and operator is not _O.IS
        earlier = block.bounded.get((subject, property_)) if is_bound else None
        value = earlier or self._value(block, subject, property_)
        if test.kind in _ORDERED:
            block.keys.setdefault((subject, property_), value)
        if is_bound:
            block.bounded[subject, property_] = value
        if operator is _O.MATCHES:
            for inner in test.criteria:
                self._criterion(block, value, inner)
        elif operator is _O.HAS_WORDS:
            is_label = property_ == RDFS.label and not self._reader.service.is_plain
            call = f"matchLabel({subject}" if is_label else f"matchText({value}"
            words = quoted(as_you_type(test.value).removesuffix("*"))
            block.lines.append(f"FILTER knora-api:{call}, {words})")
        elif operator is not _O.EXISTS:
            content = self._content(block, value, property_, test.kind)
            block.lines.append(f"FILTER({self._comparison(content, test, operator)})")

    def _comparison(self, value: Variable, test: Criterion, operator: Operator) -> str:
        spelling = self._spelling
        if operator in _FUNCTIONS:
            return f"{_FUNCTIONS[operator]}(LCASE(STR({value})), {quoted(test.value.lower())})"
        if test.kind is not _K.DATE:
            is_code = self._is_complex and test.kind in (_K.COLOR, _K.GEONAME)
            literal = spelling.literal(test.value, _K.TEXT if is_code else test.kind)
            return f"{value} {_SIGNS[operator]} {literal}"
        period = read_period(test.value, test.calendar)
        date = f"knora-api:toSimpleDate({value})" if self._is_complex or test.in_texts else value
        if operator is _O.BEGINS_IN:
            eve = DateRange(Calendar.GREGORIAN, period.start - 1, period.start - 1)
            return f"{date} > {spelling.date(eve)} && {date} <= {spelling.date(period)}"
        return f"{date} {_SIGNS[operator]} {spelling.date(period)}"

    def _anywhere(self, subject: Variable, each: Sequence[str]) -> list[str]:
        """Side by side, the hits of several words would multiply."""
        first, *rest = (f"FILTER knora-api:matchFulltext({subject}, {quoted(w)})" for w in each)
        return [first, *(f"FILTER EXISTS {{ {subject} a knora-api:Resource {t} }}" for t in rest)]

    def _sorted(self, sort: Sort) -> list[str]:
        first, *others = properties = [*map(self._iri, sort.properties)]
        if others or not (key := self._block.keys.get((self.main, first))):
            key = self._spelling.variable(Iri("name") if others else first)
            statement = f"{self.main} {'|'.join(map(self._spelling.name, properties))} {key}"
            if sort.language:
                test = f"FILTER LANGMATCHES(LANG({key}), {quoted(sort.language)})"
                self._block.lines.append(f"OPTIONAL {{ {statement} {test} }}")
            is_sure = first == RDFS.label and not self._reader.service.is_plain
            self._block.lines.append(f"{statement} ." if is_sure else f"OPTIONAL {{ {statement} }}")
            self._block.shown.append(f"{statement} .")
        return [f"ORDER BY DESC({key})" if sort.descending else f"ORDER BY {key}"]

    def _value(self, block: _Block, subject: Variable, property_: Iri) -> Variable:
        value = self._spelling.variable(property_)
        self._state(block, subject, property_, str(value))
        return value

    def _state(self, block: _Block, subject: Variable, property_: Iri, object_: str) -> None:
        statement = f"{subject} {self._spelling.name(property_)} {object_} ."
        block.lines.append(statement)
        block.shown.append(statement)

    def _content(self, block: _Block, value: Variable, property_: Iri, kind: ValueKind) -> Variable:
        if not self._is_complex or kind is _K.DATE or property_ == RDFS.label:
            return value
        content = self._spelling.variable(KB[f"{value.name}Content"])
        block.lines.append(f"{value} knora-api:{_CONTENT[kind]} {content} .")
        return content


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]
