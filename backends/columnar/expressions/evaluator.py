"""Evaluates an expression for all rows of a relation. A row whose evaluation fails gets UNBOUND."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from backends.columnar.arrays import ALL, Flags, Ids, Integers
from backends.columnar.budget import Budget
from backends.columnar.expressions.accessors import ACCESSORS, KEPT_PARTS, accessed
from backends.columnar.expressions.arithmetic import ARITHMETIC, NumberColumn, calculated
from backends.columnar.expressions.comparisons import UFUNCS, ConstantList, compared, truth_ids
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.expressions.functions import FUNCTIONS, SPARQL_FUNCTIONS
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.regexes import NO_FLAGS, line_search, regex_functions
from backends.columnar.expressions.scalars import applied, fused, strict
from backends.columnar.expressions.text_search import TextSearches
from backends.columnar.expressions.text_tests import (
    RECASINGS,
    SUBSTRING_TESTS,
    regex_test,
    substring_test,
)
from backends.columnar.expressions.text_transforms import TextTransform, text_transform, transformed
from backends.columnar.expressions.values import (
    Function,
    Kind,
    boolean,
    classify,
    effective_boolean_value,
)
from backends.columnar.expressions.volatile import GENERATORS
from backends.columnar.relation import Relation
from backends.columnar.storage.terms import FALSE_ID, TRUE_ID, UNBOUND
from rewriter.algebra.tree import (
    COMPARISONS,
    EQUALITIES,
    Call,
    Exists,
    Expression,
    Group,
    HasWords,
    Op,
    Variable,
    Visible,
    call,
)
from rewriter.algebra.walk import mentioned
from schemas.terms import FALSE, TRUE, XSD, Iri, Literal, Term

_NEGATED = np.array([UNBOUND, TRUE_ID, FALSE_ID], np.int32)
_MANY_ROWS = 200
"""For fewer rows, the fixed cost of working on whole columns does not pay."""
_FEW_DATES = 16
_NARROWING = frozenset((Op.LANG, Op.DATATYPE, *KEPT_PARTS))
_TEXT = Variable("text")


class PatternTests(Protocol):
    """The tests that read the store's statements."""

    def exists(self, group: Group, rows: Relation) -> Flags: ...

    def visible(self, check: Visible, rows: Relation) -> Flags: ...


class ExpressionEvaluator:
    def __init__(
        self,
        terms: QueryTerms,
        budget: Budget,
        patterns: PatternTests,
        searches: TextSearches,
        derived: DerivedColumns,
    ) -> None:
        self.terms, self._budget, self._patterns = terms, budget, patterns
        self._searches, self._derived = searches, derived
        self._lists: dict[tuple[Expression, ...], ConstantList] = {}

    def holds(self, condition: Expression, rows: Relation) -> Flags:
        if type(condition) is Visible:
            return self._patterns.visible(condition, rows)
        flags: Flags = self._truth(condition, rows) == TRUE_ID
        return flags

    def values(self, expression: Expression, rows: Relation) -> Ids:
        if isinstance(expression, Variable):
            return rows.column(expression)
        if isinstance(expression, Call):
            self._budget.check()
            return self._call(expression, rows)
        match expression:
            case Iri() | Literal():
                return self._operand(expression, rows).repeat(rows.size)
            case Exists(group):
                return truth_ids(self._patterns.exists(group, rows))
            case Visible():
                return truth_ids(self._patterns.visible(expression, rows))
            case HasWords(arguments, query):
                return self._searches.test(query, *(self.values(a, rows) for a in arguments))
        raise ValueError(f"{expression} was not expanded")

    def numbers(self, expression: Expression, rows: Relation) -> NumberColumn:
        return calculated(expression, partial(self._operand, rows=rows), rows.size, self.terms)

    @cached_property
    def _functions(self) -> Mapping[Op, Function]:
        is_sparql = not self.terms.by_value
        regexes = regex_functions(self._budget, is_xpath=is_sparql)
        return {**(SPARQL_FUNCTIONS if is_sparql else FUNCTIONS), **regexes}

    def _call(self, expression: Call, rows: Relation) -> Ids:
        op, arguments = expression.op, expression.arguments
        if op is Op.AND or op is Op.OR:
            return self._connective(FALSE_ID if op is Op.AND else TRUE_ID, arguments, rows)
        if op is Op.NOT:
            return _NEGATED.take(self._truth(arguments[0], rows))
        if op in COMPARISONS:
            return self._comparison(op, *arguments, rows=rows)
        if op in ACCESSORS:
            ids = self.values(arguments[0], rows)
            return self._completed(accessed(op, ids, self.terms), self._functions[op], ids)
        if op in GENERATORS and not arguments:
            return GENERATORS[op](self.terms, rows.size)
        match op:
            case Op.BOUND:
                return truth_ids(self.values(arguments[0], rows) != UNBOUND)
            case Op.IN:
                return self._membership(arguments[0], arguments[1:], rows)
            case Op.CANONICAL:
                return self.terms.values(self.values(arguments[0], rows))
            case Op.SAME_VALUE:
                one, other = (self.terms.interned(self.values(each, rows)) for each in arguments)
                is_same = self.terms.values(one) == self.terms.values(other)
                return np.where((one != UNBOUND) & (other != UNBOUND), truth_ids(is_same), UNBOUND)
            case Op.EXTENSION:
                return np.zeros(rows.size, np.int32)
            case Op.CONCAT if not arguments:
                return self.values(Literal(""), rows)
            case Op.BNODE if len(arguments) == 1:
                return self._call(call(op, *arguments, call(op)), rows)
            case Op.IF:
                return self._conditional(*arguments, rows=rows)
            case Op.COALESCE:
                return self._coalesce(arguments, rows)
        if (truths := self._text_test(expression, rows)) is not None:
            return truths
        if self.terms.by_value:  # A user's own arithmetic would crowd the compiler's out.
            return self._derived.values(expression, rows, partial(self._term_by_term, expression))
        if self._is_arithmetic(expression, rows):
            return self.numbers(expression, rows).ids(ALL)
        if rows.size >= _MANY_ROWS and (transform := text_transform(expression)).steps:
            return self._transformed(expression, transform, rows)
        return self._term_by_term(expression, rows)

    def _truth(self, condition: Expression, rows: Relation) -> Ids:
        ids = self.values(condition, rows)
        if not len(ids) or ids.view(np.uint32).max() <= TRUE_ID:
            return ids
        return applied(strict(_as_boolean), [ids], self.terms)

    def _operand(self, expression: Expression, rows: Relation) -> Ids:
        """Evaluate an expression, but a constant only once."""
        if isinstance(expression, Literal):
            return self.terms.computed([expression])
        if isinstance(expression, Iri):
            return np.array([self.terms.id_of(expression)], np.int32)
        return self.values(expression, rows)

    # The forms that evaluate an argument only for the rows that need it

    def _connective(self, decisive: int, operands: Sequence[Expression], rows: Relation) -> Ids:
        """Evaluate && or ||. The decisive value wins even over an error."""
        result = self._truth(operands[0], rows).copy()
        for operand in operands[1:]:
            if not len(undecided := (result != decisive).nonzero()[0]):
                break
            own = self._truth(operand, _some(rows, undecided, operand))
            result[undecided] = np.where(
                own + decisive == FALSE_ID + TRUE_ID, result[undecided], own
            )
        return result

    def _conditional(self, condition: Expression, *branches: Expression, rows: Relation) -> Ids:
        truths, result = self._truth(condition, rows), np.zeros(rows.size, np.int32)
        for truth, branch in zip((TRUE_ID, FALSE_ID), branches, strict=True):
            if len(own := (truths == truth).nonzero()[0]):
                result[own] = self._operand(branch, _some(rows, own, branch))
        return result

    def _coalesce(self, options: Sequence[Expression], rows: Relation) -> Ids:
        result = np.zeros(rows.size, np.int32)
        for option in options:
            if len(missing := (result == UNBOUND).nonzero()[0]):
                result[missing] = self._operand(option, _some(rows, missing, option))
        return result

    # The functions that the typed columns answer

    def _is_arithmetic(self, expression: Expression, rows: Relation) -> bool:
        is_worth_it = rows.size >= _MANY_ROWS and not self.terms.by_value
        return is_worth_it and isinstance(expression, Call) and expression.op in ARITHMETIC

    def _comparison(self, op: Op, *operands: Expression, rows: Relation) -> Ids:
        left, right = operands
        if self._is_arithmetic(left, rows) or self._is_arithmetic(right, rows):
            return self._number_comparison(op, left, right, rows=rows)
        is_constant = isinstance(right, Iri | Literal)
        if op in EQUALITIES and is_constant and not _may_be_date(right):
            equal = self._membership(left, (right,), rows)
            return equal if op is Op.EQUAL else _NEGATED.take(equal)
        one = self.values(left, rows) if is_constant else self._operand(left, rows)
        return self._compared(op, one, self._operand(right, rows))

    def _compared(self, op: Op, left: Ids, right: Ids) -> Ids:
        return self._completed(
            compared(self.terms, op, left, right), self._functions[op], left, right
        )

    def _number_comparison(self, op: Op, *operands: Expression, rows: Relation) -> Ids:
        left, right = (self.numbers(each, rows) for each in operands)
        one, other, is_decided = left.order(right, rows.size)
        truths = truth_ids(UFUNCS[op](one, other))
        if len(rest := (~is_decided).nonzero()[0]):
            truths[rest] = self._compared(op, left.ids(rest), right.ids(rest))
        return truths

    def _membership(self, left: Expression, options: tuple[Expression, ...], rows: Relation) -> Ids:
        if not options:
            return np.full(rows.size, FALSE_ID, np.int32)
        ids = self.values(left, rows)
        if (listed := self._lists.get(options)) is None:
            constants = [option for option in options if isinstance(option, Iri | Literal)]
            are_dates = len(options) <= _FEW_DATES and any(map(_may_be_date, options))
            if len(constants) < len(options) or are_dates:
                sought = Variable(f"sought {len(rows.columns)}")
                rows = Relation({**rows.columns, sought: ids}, rows.size, rows.nullable | {sought})
                return self._connective(TRUE_ID, [call(Op.EQUAL, sought, o) for o in options], rows)
            listed = self._lists[options] = ConstantList(self.terms, constants)
        return self._completed(listed.test(ids), partial(self._is_among, options), ids)

    def _is_among(self, constants: Sequence[Expression], term: Term) -> Term | None:
        self._budget.check()
        outcomes = {self._functions[Op.EQUAL](term, constant) for constant in constants}
        return TRUE if TRUE in outcomes else None if None in outcomes else FALSE

    def _text_test(self, test: Call, rows: Relation) -> Ids | None:
        """Evaluate a search of stored texts for a constant, or give None for any other call."""
        op, (text, *constants) = test.op, test.arguments
        recasing = text.op if isinstance(text, Call) and text.op in RECASINGS else None
        if recasing and isinstance(text, Call) and op in SUBSTRING_TESTS:
            (text,) = text.arguments
        if not (isinstance(text, Variable) or (isinstance(text, Call) and text.op is Op.STR)):
            return None
        match constants:
            case [Literal(sought, XSD.string)] if op in SUBSTRING_TESTS:
                found = substring_test(
                    op, ids := self.values(text, rows), sought, recasing, self.terms
                )
            case [Literal() as pattern] | [Literal() as pattern, Literal()] if (
                op in (Op.REGEX, Op.PORTABLE_REGEX) and rows.size >= _MANY_ROWS
            ):
                flags = constants[1] if constants[1:] else NO_FLAGS
                assert isinstance(flags, Literal)
                search = line_search(pattern, flags, self._budget, is_xpath=not self.terms.by_value)
                if search is None:
                    return np.zeros(rows.size, np.int32)
                found = regex_test(ids := self.values(text, rows), search, self.terms)
            case _:
                return None
        truths, rest = found
        if len(rest):
            whole = Relation({_TEXT: ids.take(rest)}, len(rest))
            text = call(recasing, _TEXT) if recasing else _TEXT
            truths[rest] = self._term_by_term(call(op, text, *constants), whole)
        return truths

    def _transformed(self, expression: Call, transform: TextTransform, rows: Relation) -> Ids:
        def on_column(outer: Call) -> Call:
            inner, *constants = outer.arguments
            if inner is not transform.source and isinstance(inner, Call):
                return call(outer.op, on_column(inner), *constants)
            return call(outer.op, _TEXT, *constants)

        results, rest = transformed(
            transform, ids := self.values(transform.source, rows), self.terms
        )
        if len(rest):
            others = Relation({_TEXT: ids.take(rest)}, len(rest))
            results[rest] = self._term_by_term(on_column(expression), others)
        return results

    # All other functions

    def _term_by_term(self, expression: Call, rows: Relation) -> Ids:
        def is_fused(part: Call) -> bool:
            if part.op is Op.BNODE or not part.arguments:
                return len(part.arguments) == 2
            # These have few distinct results, so the functions around them run only a few times.
            is_narrowing = part.op in _NARROWING and isinstance(part.arguments[0], Variable)
            return not is_narrowing or rows.size < _MANY_ROWS

        kernel, inputs = fused(expression, self._functions, is_fused, self._budget)
        self._budget.require(rows.size * 12 * len(inputs))
        columns = [self.values(each, rows) for each in inputs]
        return applied(kernel, columns or [np.zeros(rows.size, np.int32)], self.terms)

    def _completed(self, found: tuple[Ids, Integers], function: Function, *columns: Ids) -> Ids:
        """Apply a scalar function to the rows that the typed columns have left open."""
        results, rest = found
        if len(rest):
            own = [np.broadcast_to(column, len(results))[rest] for column in columns]
            results[rest] = applied(strict(function), own, self.terms)
        return results


def _may_be_date(expression: Expression) -> bool:
    return isinstance(expression, Literal) and classify(expression)[0] in (
        Kind.OTHER,
        Kind.SLOW_TIME,
    )


def _some(rows: Relation, positions: Integers, expression: Expression) -> Relation:
    """Select the rows and the columns on which to evaluate an expression."""
    if len(positions) == rows.size:
        return rows
    return rows.project(mentioned(expression)).take(positions)


def _as_boolean(term: Term) -> Term | None:
    return boolean(effective_boolean_value(term))
