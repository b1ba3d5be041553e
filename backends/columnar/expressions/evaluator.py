"""Evaluates an expression for all rows of a relation. A row whose evaluation fails gets UNBOUND."""

import uuid
from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from backends.columnar.arrays import Flags, Ids, Integers
from backends.columnar.budget import Budget
from backends.columnar.expressions.comparisons import (
    ConstantList,
    compared,
    kind_table,
    truth_ids,
)
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.expressions.functions import FUNCTIONS, SPARQL_FUNCTIONS
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.regexes import regex_functions
from backends.columnar.expressions.scalars import (
    SUBSTRING_TESTS,
    applied,
    fused,
    strict,
    substring_test,
)
from backends.columnar.expressions.text_search import TextSearches
from backends.columnar.expressions.values import (
    Function,
    Kind,
    boolean,
    compare,
    effective_boolean_value,
)
from backends.columnar.relation import Relation
from backends.columnar.storage.terms import FALSE_ID, TRUE_ID, UNBOUND
from rewriter.algebra.tree import (
    COMPARISONS,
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
from schemas.terms import RDF, XSD, Iri, Literal, Term

_LITERALS = tuple(kind for kind in Kind if kind > Kind.IRI)
_KIND_TESTS = {
    Op.IS_BLANK: kind_table(Kind.BLANK),
    Op.IS_IRI: kind_table(Kind.IRI),
    Op.IS_LITERAL: kind_table(*_LITERALS),
    Op.IS_NUMERIC: kind_table(Kind.NUMBER, Kind.SLOW_NUMBER),
}
_HAS_TEXT = kind_table(Kind.IRI, *_LITERALS)
_NEGATED = np.array([UNBOUND, TRUE_ID, FALSE_ID], np.int32)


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

    def _call(self, expression: Call, rows: Relation) -> Ids:
        op, arguments = expression.op, expression.arguments
        if op is Op.AND or op is Op.OR:
            return self._connective(FALSE_ID if op is Op.AND else TRUE_ID, arguments, rows)
        if op is Op.NOT:
            return _NEGATED.take(self._truth(arguments[0], rows))
        if op in COMPARISONS:
            return self._comparison(op, *arguments, rows=rows)
        if (table := _KIND_TESTS.get(op)) is not None:
            ids = self.values(arguments[0], rows)
            return np.where(ids, truth_ids(table.take(self.terms.kinds(ids))), UNBOUND)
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
            case Op.BNODE if not arguments:
                return self.terms.new_blank_nodes(rows.size)
            case Op.RAND:
                drawn = np.random.default_rng().random(rows.size).tolist()
                return self.terms.computed([Literal(repr(each), XSD.double) for each in drawn])
            case Op.UUID:
                return self.terms.ids_of([Iri(uuid.uuid4().urn) for _ in range(rows.size)])
            case Op.STRUUID:
                return self.terms.computed([Literal(str(uuid.uuid4())) for _ in range(rows.size)])
            case Op.IF:
                return self._conditional(*arguments, rows=rows)
            case Op.COALESCE:
                return self._coalesce(arguments, rows)
            case Op.STR | Op.LANG | Op.DATATYPE:
                return self._accessor(op, self.values(arguments[0], rows))
        match arguments:
            case (Variable() | Call(Op.STR)) as text, Literal(_, XSD.string) as sought if (
                op in SUBSTRING_TESTS
            ):
                return self._substring_test(op, self.values(text, rows), sought)
        if not self.terms.by_value:  # A user's own arithmetic would crowd the compiler's out.
            return self._term_by_term(expression, rows)
        return self._derived.values(expression, rows, partial(self._term_by_term, expression))

    def _truth(self, condition: Expression, rows: Relation) -> Ids:
        ids = self.values(condition, rows)
        if not len(ids) or ids.view(np.uint32).max() <= TRUE_ID:
            return ids
        return self._applied(_as_boolean, ids)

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

    def _comparison(self, op: Op, *operands: Expression, rows: Relation) -> Ids:
        left, right = operands
        if op in (Op.EQUAL, Op.UNEQUAL) and isinstance(right, Iri | Literal):
            equal = self._membership(left, (right,), rows)
            return equal if op is Op.EQUAL else _NEGATED.take(equal)
        is_constant = isinstance(right, Iri | Literal)
        one = self.values(left, rows) if is_constant else self._operand(left, rows)
        other = self._operand(right, rows)
        truths, rest = compared(self.terms, op, one, other)
        if len(rest):
            columns = [column[rest] for column in np.broadcast_arrays(one, other)]
            truths[rest] = self._applied(FUNCTIONS[op], *columns)
        return truths

    def _membership(self, left: Expression, options: tuple[Expression, ...], rows: Relation) -> Ids:
        if not options:
            return np.full(rows.size, FALSE_ID, np.int32)
        constants = [option for option in options if isinstance(option, Iri | Literal)]
        if len(constants) < len(options):
            return self._connective(TRUE_ID, [call(Op.EQUAL, left, o) for o in options], rows)
        if (listed := self._lists.get(options)) is None:
            listed = self._lists[options] = ConstantList(self.terms, constants)
        truths, rest = listed.test(ids := self.values(left, rows))
        if len(rest):
            is_among = partial(self._is_among, constants)
            truths[rest] = self._applied(is_among, ids[rest])
        return truths

    def _is_among(self, constants: list[Iri | Literal], term: Term) -> Term | None:
        self._budget.check()
        outcomes = {compare(Op.EQUAL, term, constant) for constant in constants}
        return boolean(True if True in outcomes else None if None in outcomes else False)

    def _accessor(self, op: Op, ids: Ids) -> Ids:
        terms = self.terms
        if not terms.are_stored(ids):
            return self._applied(FUNCTIONS[op], ids)
        kinds = terms.kinds(ids)
        if op is Op.STR:
            return terms.as_strings(ids) * _HAS_TEXT.take(kinds)
        tags, is_tagged = terms.dictionary.column("tag", ids), kinds == Kind.TAGGED
        if op is Op.DATATYPE:
            return np.where(is_tagged, np.int32(terms.id_of(RDF.langString)), tags)
        untagged = _KIND_TESTS[Op.IS_LITERAL].take(kinds) * np.int32(terms.id_of(Literal("")))
        return np.where(is_tagged, tags, untagged)

    def _substring_test(self, op: Op, ids: Ids, sought: Literal) -> Ids:
        truths, rest = substring_test(op, ids, sought.text, self.terms, self._budget)
        if len(rest):
            truths[rest] = self._applied(lambda text: FUNCTIONS[op](text, sought), ids[rest])
        return truths

    # All other functions

    def _term_by_term(self, expression: Call, rows: Relation) -> Ids:
        regexes = regex_functions(self._budget.seconds_left)
        kernel, inputs = fused(
            expression, {**(FUNCTIONS if self.terms.by_value else SPARQL_FUNCTIONS), **regexes}
        )
        columns = [self.values(each, rows) for each in inputs]
        return applied(kernel, columns or [np.zeros(rows.size, np.int32)], self.terms)

    def _applied(self, function: Function, *columns: Ids) -> Ids:
        return applied(strict(function), columns, self.terms)


def _some(rows: Relation, positions: Integers, expression: Expression) -> Relation:
    """Select the rows and the columns on which to evaluate an expression."""
    if len(positions) == rows.size:
        return rows
    return rows.project(mentioned(expression)).take(positions)


def _as_boolean(term: Term) -> Term | None:
    return boolean(effective_boolean_value(term))
