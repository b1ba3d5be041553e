"""Adds `require`, `filter` and `sort` to a query, so that they apply across all pages."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from gateway.layouts.protocol import DataLayout
from gateway.surfaces.rest.operations import GravsearchSource, RestOperation
from gateway.surfaces.rest.parameters import TermReader
from gateway.surfaces.rest.refinements import Condition, Refinements
from rewriter.algebra.tree import (
    EQUALITIES,
    Expression,
    Filter,
    Op,
    Ordering,
    Query,
    Variable,
    all_of,
    any_of,
    call,
    group,
    negated,
)
from rewriter.analysis.literals import canonical, check_regex
from rewriter.analysis.sorts import ANY_LITERAL, LiteralSort, Type
from rewriter.templates.pruning import for_selection
from schemas.errors import Problem
from schemas.knora.names import Schema, View
from schemas.knora.values import FORMS
from schemas.terms import Iri, Literal
from schemas.values import ValueKind

_K = ValueKind


def apply_to_query(
    query: Query, refinements: Refinements, operation: RestOperation, layout: DataLayout
) -> Query:
    """Build the query that selects the main resources. Their rows still show every value."""
    if not (refinements.conditions or refinements.order):
        return for_selection(query)
    reader, source = operation.reader, operation.source
    assert isinstance(source, GravsearchSource)

    def field(name: str) -> _Field:
        output = operation.fields[name]
        variable = Variable.written(output.variable or "")
        return _Field(variable, source.types[variable], output.year, layout, reader)

    tests = (Filter(field(each.field).test(each)) for each in refinements.conditions)
    order = tuple(Ordering(field(name).sort_key, desc) for name, desc in refinements.order)
    where = group(*query.where.patterns, *tests)
    return for_selection(replace(query, where=where, order=order + query.order))


@dataclass(frozen=True)
class _Field:
    variable: Variable
    type: Type
    is_year: bool
    layout: DataLayout
    reader: TermReader

    @property
    def sort_key(self) -> Expression:
        return self.layout.date_key(self.variable) if self.is_year else self.variable

    @property
    def as_date(self) -> Expression:
        return call(Op.TO_SIMPLE_DATE, self.variable)

    def test(self, condition: Condition) -> Expression:
        _, op, text = condition
        has_value = self.layout.has_value(self.variable, as_date=self.is_year)
        if op is Op.BOUND:
            return has_value
        if op is Op.REGEX:
            return self.matches(condition)
        tests = list(self.comparisons(Op.EQUAL if op is Op.UNEQUAL else op, text))
        if not tests:
            raise condition.error("That is not the kind of value that the field holds.")
        return all_of(has_value, negated(any_of(*tests))) if op is Op.UNEQUAL else any_of(*tests)

    def matches(self, condition: Condition) -> Expression:
        if self.is_year or not self.layout.allows_regex(self.type):
            raise condition.error("This field takes no pattern. Compare it with =, < or >.")
        try:
            check_regex(condition.operand, "i", None)
        except Problem as problem:
            raise condition.error(problem.cause) from None
        return call(Op.REGEX, call(Op.STR, self.variable), Literal(condition.operand), Literal("i"))

    def comparisons(self, op: Op, text: str) -> Iterator[Expression]:
        """Yield one comparison for each type that both the field and the text can have."""
        if self.is_year:
            yield from (call(op, self.as_date, date) for date in self.literals(text, _K.DATE))
            return
        if op in EQUALITIES and not self.type <= ANY_LITERAL:
            with suppress(Problem):
                yield call(op, self.variable, self.reader.iri(text))
        if not self.type >= ANY_LITERAL:
            kinds = [each.kind for each in self.type if isinstance(each, LiteralSort)]
            kinds.sort(key=lambda kind: kind.value)
            yield from (call(op, self.variable, term) for term in self.literals(text, *kinds))
            return
        values = self.literals(text, _K.DECIMAL, _K.BOOLEAN, _K.TIME)
        typed: list[Expression] = [call(op, self.variable, value) for value in values]
        if re.match(r"-?[0-9]{4}|[A-Z]+:", text):  # Years are often stored as strings.
            is_no_number = negated(call(Op.IS_NUMERIC, self.variable))
            dates = self.literals(text, _K.DATE)
            typed += [all_of(is_no_number, call(op, self.as_date, date)) for date in dates]
        yield from typed
        if op in EQUALITIES or not typed:
            yield call(op, self.variable, Literal(text))

    def literals(self, text: str, *kinds: ValueKind) -> Iterator[Iri | Literal]:
        for kind in kinds:
            with suppress(Problem):
                if kind is _K.DATE:
                    yield from self.reader.terms("date", text)
                elif kind in (_K.INTEGER, _K.DECIMAL, _K.BOOLEAN, _K.TIME):
                    yield canonical(Literal(text), _K.DECIMAL if kind is _K.INTEGER else kind)
                else:
                    yield Literal(text, View(Schema.SIMPLE, "").external(FORMS[kind].datatype))
