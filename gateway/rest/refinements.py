"""`require`, `filter` and `sort`, which work on the whole result.

For records they become part of the query. The rows of a facet are all in hand anyway.
"""

import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gateway.config.api import Output
from gateway.http.forms import wrong_parameter
from gateway.regexes import searcher
from gateway.rest.fields import Cell, as_number, as_text, order_key
from gateway.rest.operations import Operation, variable_named
from gateway.rest.parameters import TermReader
from rewriter.literals import canonical, check_regex
from rewriter.tree import (
    Expression,
    Filter,
    Op,
    Ordering,
    Query,
    Variable,
    any_of,
    call,
    group,
    negated,
)
from rewriter.types.sorts import ANY_LITERAL, Datum, Type
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import Schema, View
from schemas.knora.values import FORMS
from schemas.terms import Iri, Literal
from schemas.values import ValueKind

_K = ValueKind
_MOST = 10
_TESTS: dict[Op, Callable[[Any, Any], bool]] = {
    Op.UNEQUAL: operator.ne,
    Op.AT_MOST: operator.le,
    Op.AT_LEAST: operator.ge,
    Op.EQUAL: operator.eq,
    Op.LESS: operator.lt,
    Op.GREATER: operator.gt,
}
_SORT = re.compile(r"(asc|desc)\((.*)\)|(-?)(.*)", re.IGNORECASE | re.DOTALL)


class Condition(NamedTuple):
    field: str
    op: Op
    """A comparison, REGEX, or BOUND for `require`."""
    operand: str = ""

    def wrong(self, hint: str) -> Problem:
        written = f"{self.field}:{'' if self.op is Op.REGEX else self.op.value}{self.operand}"
        return wrong_parameter("filter", written, f"a test of {self.field}", hint)


@dataclass(frozen=True)
class Refinements:
    conditions: tuple[Condition, ...]
    order: tuple[tuple[str, bool], ...]
    """Fields, each with whether it descends."""

    @classmethod
    def read(
        cls, given: Mapping[str, Sequence[str]], fields: Mapping[str, Output]
    ) -> "Refinements":
        known = [name for name, field in fields.items() if field.variable]

        def checked(parameter: str, name: str) -> str:
            if name not in known:
                hint = did_you_mean(name, known, f"The fields are {', '.join(known)}.")
                raise wrong_parameter(parameter, name, "a field", hint)
            return name

        def condition(text: str) -> Condition:
            name, colon, test = text.partition(":")
            if not colon:
                hint = "Write field:=value, field:<value, field:>value or field:pattern."
                raise wrong_parameter("filter", text, "a filter", hint)
            op = next((op for op in _TESTS if test.startswith(op.value)), Op.REGEX)
            operand = test if op is Op.REGEX else test.removeprefix(op.value)
            return Condition(checked("filter", name), op, operand)

        def ordering(text: str) -> tuple[str, bool]:
            word, inside, minus, bare = next(_SORT.finditer(text)).groups("")
            return checked("sort", inside or bare), word.lower() == "desc" or bool(minus)

        for name in (n for n in ("require", "filter", "sort") if len(given.get(n, ())) > _MOST):
            cause = f"The parameter {name} is given more than {_MOST} times."
            raise Problem(Code.BAD_REQUEST, cause, "Leave some out.")
        required = (Condition(checked("require", n), Op.BOUND) for n in given.get("require", ()))
        conditions = (*required, *map(condition, given.get("filter", ())))
        return cls(conditions, tuple(map(ordering, given.get("sort", ()))))

    def narrowed(self, query: Query, operation: Operation) -> Query:
        """For choosing the main resources. Their rows still show every value."""

        def variable(name: str) -> Variable:
            return variable_named(operation.fields[name].variable or "")

        tests = (Filter(_test(each, variable(each.field), operation)) for each in self.conditions)
        order = tuple(Ordering(variable(name), descends) for name, descends in self.order)
        where = group(*query.where.patterns, *tests)
        return replace(query, where=where, order=order + query.order, reported=())

    def applied(self, rows: list[dict[str, Cell]]) -> list[dict[str, Cell]]:
        for condition in self.conditions:
            holds = _predicate(condition)
            rows = [
                row
                for row in rows
                if row[condition.field] is not None and holds(row[condition.field])
            ]
        for name, descends in reversed(self.order):
            keys = [order_key(row[name]) for row in rows]
            rows = [
                rows[i] for i in sorted(range(len(rows)), key=keys.__getitem__, reverse=descends)
            ]
        return rows


def _test(condition: Condition, variable: Variable, operation: Operation) -> Expression:
    name, op, text = condition
    if op is Op.BOUND:
        return call(op, variable)
    if op is Op.REGEX:
        try:
            check_regex(text, "i", None)
        except Problem as problem:
            raise condition.wrong(problem.cause) from None
        return call(op, call(Op.STR, variable), Literal(text), Literal("i"))
    is_year = operation.fields[name].year
    left = call(Op.TO_SIMPLE_DATE, variable) if is_year else variable
    type_ = frozenset({Datum(_K.DATE)}) if is_year else operation.types[variable]
    readings = list(_readings(text, type_, TermReader(operation.template.query)))
    if op not in (Op.EQUAL, Op.UNEQUAL):
        readings = [term for term in readings if isinstance(term, Literal)]
    if not readings:
        raise condition.wrong("That is not the kind of value that the field holds.")
    if op is Op.UNEQUAL:
        return negated(any_of(*(call(Op.EQUAL, left, term) for term in readings)))
    return any_of(*(call(op, left, term) for term in readings))


def _readings(text: str, type_: Type, reader: TermReader) -> Iterator[Iri | Literal]:
    """What the text can be, of all that a variable of this type can hold."""
    kinds = {sort.kind for sort in type_ if isinstance(sort, Datum)}
    if type_ >= ANY_LITERAL:
        kinds = {_K.TEXT, _K.DECIMAL, _K.BOOLEAN, _K.DATE, _K.TIME}
    if not type_ <= ANY_LITERAL:
        with suppress(Problem):
            yield reader.iri(text)
    for kind in sorted(kinds, key=lambda kind: kind.value):
        with suppress(Problem):
            if kind is _K.DATE:
                yield from reader.terms("date", text)
            elif kind in (_K.INTEGER, _K.DECIMAL, _K.BOOLEAN, _K.TIME):
                yield canonical(Literal(text), _K.DECIMAL if kind is _K.INTEGER else kind)
            else:
                yield Literal(text, View(Schema.SIMPLE, "").external(FORMS[kind].datatype))


def _predicate(condition: Condition) -> Callable[[Cell], bool]:
    _, op, text = condition
    if op is Op.BOUND:
        return lambda cell: cell not in ("", [])
    if op is Op.REGEX:
        try:
            is_found = searcher(text)
        except ValueError as reason:
            raise condition.wrong(f"The regular expression is wrong: {reason}.") from None
        return lambda cell: is_found(as_text(cell))

    def holds(cell: Cell) -> bool:
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            return _TESTS[op](as_text(cell), text)
        number = as_number(text)
        return op is Op.UNEQUAL if number is None else _TESTS[op](cell, number)

    return holds
