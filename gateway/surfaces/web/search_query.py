"""Builds the query for a `Search`, as a tree to run and as Gravsearch text to show."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gateway.runtime.monitoring.tracing import current_trace
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.query_printer import QueryPrinter, read_period
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.searches import NEGATIONS, Criterion, Operator, Search, Sort
from rewriter.algebra.tree import (
    Expression,
    Filter,
    Op,
    Ordering,
    Pattern,
    Query,
    Term,
    Triple,
    Variable,
    all_of,
    call,
    exists,
    not_exists,
)
from rewriter.syntax.source import parse_iri
from rewriter.templates.builder import check_size, gravsearch, holds, is_a, optional
from rewriter.text.lucene import keywords, prefix_query
from schemas.calendars import Calendar, DateRange
from schemas.knora.names import KB, Schema
from schemas.knora.values import FIELDS
from schemas.terms import RDFS, Iri, Literal
from schemas.values import ValueKind

_K, _O = ValueKind, Operator
_COMPARISONS = {
    _O.IS: Op.EQUAL,
    **dict.fromkeys((_O.SINCE, _O.AT_LEAST), Op.AT_LEAST),
    **dict.fromkeys((_O.UNTIL, _O.AT_MOST), Op.AT_MOST),
    **dict.fromkeys((_O.BEFORE, _O.LESS), Op.LESS),
    **dict.fromkeys((_O.AFTER, _O.MORE), Op.GREATER),
}
_FUNCTIONS = {_O.CONTAINS: Op.CONTAINS, _O.STARTS: Op.STRSTARTS}
_ORDERED = (_K.DATE, _K.TIME, _K.INTEGER, _K.DECIMAL)
# In the complex schema, the property that leads from a value object to its content.
_CONTENT = {each.holder: each.name for each in reversed(FIELDS)} | {
    _K.TEXT: "valueAsString",
    _K.LIST: "listValueAsListNode",
}


@dataclass
class _Block:
    patterns: list[Pattern] = field(default_factory=list)
    constructed: list[Triple] = field(default_factory=list)
    """The statements that CONSTRUCT repeats."""
    sort_keys: dict[tuple[Variable, Iri], Variable] = field(default_factory=dict)
    ranges: dict[tuple[Variable, Iri], Variable] = field(default_factory=dict)
    """The variables of range tests, so that "since" and "until" apply to the same value."""


class SearchQueryBuilder:
    """Builds one search's query: in the simple schema, unless it has to name list nodes."""

    def __init__(self, reader: WebReader, search: Search, *, with_lists: bool = False) -> None:
        kinds = {each.kind for criterion in search.criteria for each in criterion.walk()}
        schema = reader.browsing.list_schema if with_lists or _K.LIST in kinds else Schema.SIMPLE
        self._reader, self._iri, self._block = reader, reader.names.iri, _Block()
        self._terms, self._is_complex = QueryPrinter(reader, schema), schema is Schema.COMPLEX
        self._resource = self._terms.api_name("Resource")
        class_ = self._iri(search.class_) if search.class_ else None
        self._use_inference = not (search.is_exact and class_)
        self.main = self._terms.variable(class_ or Iri("record"))
        name = self._terms.name(class_) if class_ else self._resource
        self._block.patterns.append(is_a(self.main, name))
        if search.words:
            self._block.patterns += self._full_text(self.main, keywords(search.words))
        for criterion in search.criteria:
            self._criterion(self._block, self.main, criterion)
        self._order = [self._ordering(search.sort)] if search.sort else []

    def any_class(self) -> Variable:
        """Replace the search's class with a new variable."""
        variable = self._terms.variable(Iri("class"))
        self._block.patterns[0] = is_a(self.main, variable)
        return variable

    def follow(self, path: Sequence[Iri], kind: ValueKind = _K.LINK) -> Variable:
        """Bind a new variable to the values at the end of a path from the main resource."""
        end = self.main
        for property_ in path:
            end = self._value(self._block, end, property_)
        return self._content(self._block, end, path[-1], kind) if kind is _K.LIST else end

    def text(self) -> str:
        return self._terms.text(self._tree())

    async def query(self, *more: Pattern, main: Variable | None = None) -> Query:
        """Return the query with `more` in its WHERE clause, or refuse it if it is too large."""
        query = self._tree(*more, main=main)
        current_trace().query = text = self._terms.text(query)
        await run_cpu(check_size, query, text, self._reader.service.config.limits.for_queries)
        return query

    def _tree(self, *more: Pattern, main: Variable | None = None) -> Query:
        query = gravsearch(
            main or self.main,
            *self._block.patterns,
            *more,
            construct=() if main else dict.fromkeys(self._block.constructed),
            order=self._order,
            schema=self._terms.api,
            use_inference=self._use_inference,
        )
        return replace(query, mentions={**query.mentions, **self._terms.mentions})

    def _criterion(self, block: _Block, subject: Variable, criterion: Criterion) -> None:
        operator = criterion.checked_operator()
        if operator not in NEGATIONS:
            self._test(block, subject, criterion, operator)
            return
        self._test(negated := _Block(), subject, criterion, NEGATIONS[operator])
        if not negated.constructed:  # A filter needs a statement in its own block.
            negated.patterns.insert(0, is_a(subject, self._resource))
        block.patterns.append(Filter(not_exists(*negated.patterns)))

    def _test(self, block: _Block, subject: Variable, test: Criterion, operator: Operator) -> None:
        if not test.property:
            whole_words = [word.removesuffix("*") for word in keywords(test.value)]
            block.patterns += self._full_text(subject, whole_words)
            return
        property_ = self._iri(test.property)
        if test.kind in (_K.LINK, _K.LIST) and operator is _O.IS:
            target = parse_iri(test.value.strip())
            if test.kind is _K.LIST:
                value = self._value(block, subject, property_)
                block.patterns.append(self._has_content(value, _K.LIST, target))
            else:
                self._add_statement(block, subject, property_, target)
            self._terms.comments[block.patterns[-1]] = " ".join(test.label.split())
            return
        is_range = operator in _COMPARISONS and operator is not _O.IS
        earlier = block.ranges.get((subject, property_)) if is_range else None
        value = earlier or self._value(block, subject, property_)
        if test.kind in _ORDERED:
            block.sort_keys.setdefault((subject, property_), value)
        if is_range:
            block.ranges[subject, property_] = value
        if operator is _O.MATCHES:
            for inner in test.criteria:
                self._criterion(block, value, inner)
        elif operator is _O.HAS_WORDS:
            is_label = property_ == self._reader.browsing.required_label
            function = (Op.MATCH_LABEL, subject) if is_label else (Op.MATCH_TEXT, value)
            words = Literal(prefix_query(test.value).removesuffix("*"))
            block.patterns.append(holds(*function, words))
        elif operator is not _O.EXISTS:
            content = self._content(block, value, property_, test.kind)
            block.patterns.append(Filter(self._comparison(content, test, operator)))

    def _comparison(self, value: Variable, test: Criterion, operator: Operator) -> Expression:
        terms = self._terms
        if operator in _FUNCTIONS:
            return caseless(_FUNCTIONS[operator], value, test.value)
        if test.kind is not _K.DATE:
            is_code = self._is_complex and test.kind in (_K.COLOR, _K.GEONAME)
            literal = terms.literal(test.value, _K.TEXT if is_code else test.kind)
            return call(_COMPARISONS[operator], value, literal)
        period = read_period(test.value, test.calendar)
        date = call(Op.TO_SIMPLE_DATE, value) if self._is_complex or test.in_texts else value
        if operator is _O.BEGINS_IN:
            eve = terms.date(DateRange(Calendar.GREGORIAN, period.start - 1, period.start - 1))
            return all_of(call(Op.GREATER, date, eve), call(Op.AT_MOST, date, terms.date(period)))
        return call(_COMPARISONS[operator], date, terms.date(period))

    def _full_text(self, subject: Variable, words: Sequence[str]) -> list[Filter]:
        """Require each word. All but the first go in EXISTS, or their hits would multiply."""
        first, *rest = (holds(Op.MATCH_FULLTEXT, subject, Literal(word)) for word in words)
        return [first, *(Filter(exists(is_a(subject, self._resource), test)) for test in rest)]

    def _ordering(self, sort: Sort) -> Ordering:
        first, *others = properties = [*map(self._iri, sort.properties)]
        if others or not (key := self._block.sort_keys.get((self.main, first))):
            key = self._terms.variable(Iri("name") if others else first)
            statement = Triple(self.main, self._terms.alternatives(properties), key)
            if sort.language:
                test = call(Op.LANGMATCHES, call(Op.LANG, key), Literal(sort.language))
                self._block.patterns.append(optional(statement, Filter(test)))
            is_required = first == self._reader.browsing.required_label
            self._block.patterns.append(statement if is_required else optional(statement))
            self._block.constructed.append(statement)
        return Ordering(key, sort.descending)

    def _value(self, block: _Block, subject: Variable, property_: Iri) -> Variable:
        value = self._terms.variable(property_)
        self._add_statement(block, subject, property_, value)
        return value

    def _add_statement(self, block: _Block, subject: Term, property_: Iri, value: Term) -> None:
        statement = Triple(subject, self._terms.name(property_), value)
        block.patterns.append(statement)
        block.constructed.append(statement)

    def _content(self, block: _Block, value: Variable, property_: Iri, kind: ValueKind) -> Variable:
        if not self._is_complex or kind is _K.DATE or property_ == RDFS.label:
            return value
        content = self._terms.variable(KB[f"{value.name}Content"])
        block.patterns.append(self._has_content(value, kind, content))
        return content

    def _has_content(self, value: Variable, kind: ValueKind, content: Term) -> Triple:
        return Triple(value, self._terms.api_name(_CONTENT[kind]), content)


def caseless(function: Op, value: Variable, text: str) -> Expression:
    """Build a test such as CONTAINS that ignores case."""
    return call(function, call(Op.LCASE, call(Op.STR, value)), Literal(text.lower()))
