"""Lowers comparisons. Values of different kinds are unequal, and neither is less than the other.

FILTER(?v < 5)    ─▶    FILTER(isNumeric(?v) && ?v < 5)
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from rewriter.algebra.ranges import compare_ranges
from rewriter.algebra.tree import (
    Call,
    Expression,
    HierarchyClosure,
    Op,
    Query,
    Term,
    Variable,
    call,
    negated,
)
from rewriter.algebra.walk import size
from rewriter.analysis.limits import ComparisonBudget
from rewriter.analysis.literals import canonical, locate_errors
from rewriter.analysis.sorts import BOOLEAN, CLASS, NUMBER, PROPERTY, Types, describe, literal_of
from rewriter.layouts.plain.operands import Operand, both, either, is_listed
from rewriter.layouts.plain.spellings import Spellings
from schemas.calendars import parse_period
from schemas.errors import Code, Problem
from schemas.plain.aliases import Aliases
from schemas.plain.datatypes import kind_of
from schemas.terms import FALSE, XSD, Iri, Literal
from schemas.values import ValueKind

_K = ValueKind
_DATED = literal_of(_K.DATE, _K.TIME)
_FAMILIES = {_K.DECIMAL: NUMBER, _K.BOOLEAN: BOOLEAN, _K.DATE: _DATED, _K.TIME: _DATED}
_SPELLINGS = {
    _K.DECIMAL: XSD.decimal,
    _K.BOOLEAN: XSD.boolean,
    _K.DATE: XSD.date,
    _K.TIME: XSD.dateTime,
}
# The kind of each function's result, if not a boolean. Every number is DECIMAL.
_RESULT_KINDS = dict.fromkeys((Op.LANG, Op.LCASE, Op.STR, Op.UCASE), _K.TEXT)
_RESULT_KINDS[Op.DATATYPE] = _K.LINK


@dataclass(frozen=True)
class Comparisons:
    query: Query
    types: Types
    aliases: Aliases
    spellings: Spellings
    lowered: Callable[[Expression], Expression]
    nodes: frozenset[Variable]
    """The variables that the filter's own group surely binds to an IRI or a blank node."""
    budget: ComparisonBudget

    def compare(self, op: Op, left: Expression, right: Expression) -> Expression:
        if op is Op.UNEQUAL:
            return negated(self.compare(Op.EQUAL, left, right))
        if op is Op.EQUAL and Iri in (type(left), type(right)):
            other, iri = (right, left) if isinstance(left, Iri) else (left, right)
            return self.is_among(other, [iri])
        comparisons = (
            compared(op, one, other)
            for one in self.coercions(left, right, op)
            for other in self.coercions(right, left, op)
        )
        test = either(*comparisons)
        self.budget.spend(size(test))
        return test

    def is_among(self, left: Expression, options: Sequence[Expression]) -> Expression:
        """Lower IN, keeping IRIs, numbers and texts as lists that the optimiser can look up."""
        stored = [name for o in options if isinstance(o, Iri) for name in self.names_for(o, left)]
        tests: list[Expression] = []
        tests += [call(Op.IN, self.lowered(left), *dict.fromkeys(stored))] if stored else []
        alike: dict[tuple[ValueKind | None, str], list[Literal]] = {}
        for option in (each for each in options if not isinstance(each, Iri)):
            match self.coercions(option, left, Op.EQUAL) if isinstance(option, Literal) else []:
                case [Operand(Literal() as constant, _K.DECIMAL | _K.TEXT as kind)]:
                    alike.setdefault((kind, constant.language), []).append(constant)
                case _:
                    tests.append(self.compare(Op.EQUAL, left, option))
        for (own_kind, _), constants in alike.items():
            tests.append(_is_one_of(self.operand(left), constants, own_kind is _K.TEXT))
        return either(*tests)

    def names_for(self, iri: Iri, variable: Expression) -> tuple[Term, ...]:
        is_name = isinstance(variable, Variable) and self.types.get(variable) in (CLASS, PROPERTY)
        return (HierarchyClosure(iri),) if is_name else self.aliases.spellings(iri)

    def coercions(self, side: Expression, other: Expression, op: Op) -> list[Operand]:
        """List the ways to read an operand: "1970" is also a date if `other` holds dates."""
        operand = self.operand(side)
        expected = self.types.get(other) if isinstance(other, Variable) else None
        fitting = [kind for kind, family in _FAMILIES.items() if expected and expected <= family]
        if not (isinstance(side, Literal) and isinstance(other, Variable) and expected and fitting):
            return [operand]
        if operand.kind not in (_K.TEXT, *fitting):
            at, spelling = self.query.mention(side)
            cause = f"{other} is {describe(expected)}, which cannot be compared with {spelling}."
            hint = f"If the data says otherwise, add `{other} a <{side.datatype}>`."
            raise Problem(Code.TYPE_ERROR, cause, hint, at)
        for kind in fitting if side.datatype == XSD.string else ():
            with suppress(Problem):
                typed = self.operand(Literal(side.text, _SPELLINGS[kind]))
                return [typed, operand] if op is Op.EQUAL else [typed]
        return [operand]

    def operand(self, side: Expression) -> Operand:
        match side:
            case Literal():
                with locate_errors(self.query, side):
                    return replace(_constant(side), spellings=self.spellings)
            case Iri():
                return Operand(side, _K.LINK)
            case Variable():
                is_dated = self.types.get(side, NUMBER) <= _DATED
                if side in self.nodes:
                    return Operand(side, _K.LINK, None, is_dated)
                return Operand(side, None, None, is_dated, self.spellings)
            case Call(Op.TO_SIMPLE_DATE, (date,)):
                return Operand(date, reads_written_dates=True, spellings=self.spellings)
        kind = _RESULT_KINDS.get(side.op) if isinstance(side, Call) else None
        return Operand(self.lowered(side), kind or _K.BOOLEAN)


def _constant(literal: Literal) -> Operand:
    match kind := kind_of(literal.datatype):
        case _K.TEXT:
            return Operand(literal, kind)
        case _K.DATE:
            return Operand(literal, kind, parse_period(literal.text))
        case _K.TIME:
            day = literal.text.partition("T")[0]
            return Operand(canonical(literal, kind), kind, parse_period(day))
    return Operand(canonical(literal, kind), _K.DECIMAL if kind is _K.INTEGER else kind)


def compared(op: Op, left: Operand, right: Operand) -> Expression:
    def where_both(kinds: tuple[ValueKind, ...], test: Callable[[], Expression]) -> Expression:
        kinds_match = both(left.is_a(*kinds), right.is_a(*kinds))
        return FALSE if kinds_match == FALSE else both(kinds_match, test())

    def dates() -> Expression:
        by_day = compare_ranges(op, left.ends, right.ends)
        are_times = both(left.is_a(_K.TIME), right.is_a(_K.TIME))
        if are_times == FALSE:
            return by_day
        by_instant = call(op, left.instant, right.instant)
        return either(both(are_times, by_instant), both(negated(are_times), by_day))

    def directly() -> Expression:
        return call(op, left.expression, right.expression)

    return either(
        where_both((_K.LINK,), directly) if op is Op.EQUAL else FALSE,
        where_both((_K.DECIMAL,), directly),
        where_both((_K.TEXT,), lambda: _texts(op, left, right)),
        where_both((_K.BOOLEAN,), lambda: call(op, left.truth, right.truth)),
        where_both((_K.DATE, _K.TIME), dates),
    )


def _is_one_of(left: Operand, constants: list[Literal], are_texts: bool) -> Expression:
    """Test membership in a list of numbers, or in a list of texts of one language."""
    if not are_texts:
        return both(left.is_a(_K.DECIMAL), is_listed(left.expression, constants))
    return both(
        left.is_a(_K.TEXT), left.equals_one_of(constants), *_in_language(left, constants[0])
    )


def _in_language(operand: Operand, text: Expression) -> Iterator[Expression]:
    """Yield a test of the language if `text` has one. Otherwise any language matches."""
    if isinstance(text, Literal) and text.language:
        own = call(Op.LCASE, call(Op.LANG, operand.expression))
        yield call(Op.EQUAL, own, Literal(text.language))


def _texts(op: Op, left: Operand, right: Operand) -> Expression:
    languages = (*_in_language(right, left.expression), *_in_language(left, right.expression))
    for text, other in (
        ((right.expression, left), (left.expression, right)) if op is Op.EQUAL else ()
    ):
        if isinstance(text, Literal):
            return both(other.equals_one_of([text]), *languages)
    return both(call(op, left.text, right.text), *languages)
