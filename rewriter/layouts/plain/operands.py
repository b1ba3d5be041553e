"""The operands of comparisons, whose kinds may be unknown until the store reads their values.

Stores disagree on what `"a" < 1` is, and few can compare a year with a day. So a comparison
first tests each side's kind, and then compares keys that every store orders alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from rewriter.algebra.tree import Expression, Op, all_of, any_of, call, negated
from rewriter.layouts import SortKey
from rewriter.layouts.plain.spellings import Spellings
from schemas.accents import accent_forms
from schemas.calendars import Calendar, DateRange
from schemas.plain.datatypes import DATES, TIMES
from schemas.terms import FALSE, TRUE, XSD, Iri, Literal, integer
from schemas.values import ValueKind
from schemas.xsd.literals import canonical

_K = ValueKind
_YEAR = "^(-?[0-9]+).*$"
_MONTH_AND_DAY = "^-?[0-9]+(-([0-9]{2}))?(-([0-9]{2}))?([TZ+].*|-[0-9]{2}:.*)?$"
_WRITTEN = "([0-9]{4}(-(0[1-9]|1[0-2])(-[0-3][0-9])?)?)([^0-9].*)?$"
_FIRST_WRITTEN, _LAST_WRITTEN = f"^(.*?[^0-9])??{_WRITTEN}", f"^(.*[^0-9])?{_WRITTEN}"


def both(*tests: Expression) -> Expression:
    undecided = [test for test in tests if test != TRUE]
    return FALSE if FALSE in undecided else all_of(*undecided or [TRUE])


def either(*tests: Expression) -> Expression:
    undecided = [test for test in tests if test != FALSE]
    return TRUE if TRUE in undecided else any_of(*undecided or [FALSE])


def is_listed(value: Expression, constants: list[Literal]) -> Expression:
    distinct = [*dict.fromkeys(constants)]
    return call(Op.IN if distinct[1:] else Op.EQUAL, value, *distinct)


def _replaced(text: Expression, pattern: str, replacement: str) -> Expression:
    return call(Op.REPLACE, text, Literal(pattern), Literal(replacement), Literal("s"))


@dataclass(frozen=True)
class Operand:
    expression: Expression
    kind: ValueKind | None = None
    """LINK for a resource, DECIMAL for any number, and None if only the store can tell."""
    days: DateRange | None = None
    """The days that a constant date or time covers."""
    reads_written_dates: bool = False
    """Whether a text such as "c. 1790/1800" counts as a date, from its first year to its last."""
    spellings: Spellings = field(default_factory=Spellings)

    def is_a(self, *kinds: ValueKind) -> Expression:
        """Build a test that the operand has one of these kinds. It is an error if unbound."""
        if self.kind:
            return TRUE if self.kind in kinds else FALSE
        return either(*map(self._has_kind, kinds))

    def _has_kind(self, kind: ValueKind) -> Expression:
        term = self.expression
        match kind:
            case _K.LINK:
                return negated(call(Op.IS_LITERAL, term))
            case _K.INTEGER | _K.DECIMAL:
                return call(Op.IS_NUMERIC, term)
            case _K.BOOLEAN:
                return self._has_datatype(XSD.boolean)
            case _K.TIME:
                return self._has_datatype(*TIMES)
            case _K.DATE if self.reads_written_dates:
                has_year = call(Op.REGEX, self.text, Literal("(^|[^0-9])[0-9]{4}([^0-9]|$)"))
                return either(self._has_datatype(*DATES), both(call(Op.IS_LITERAL, term), has_year))
            case _K.DATE:
                return self._has_datatype(*DATES)
        is_other = any_of(
            call(Op.IS_NUMERIC, term), self._has_datatype(*DATES, *TIMES, XSD.boolean)
        )
        return all_of(call(Op.IS_LITERAL, term), negated(is_other))

    def _has_datatype(self, *datatypes: Iri) -> Expression:
        """Test the datatype, but first the language: in RDF 1.0, a tagged text has no datatype."""
        term = self.expression
        is_untagged = call(Op.EQUAL, call(Op.LANG, term), Literal(""))
        has_one = call(Op.IN, call(Op.DATATYPE, term), *datatypes)
        return all_of(call(Op.IS_LITERAL, term), is_untagged, has_one)

    @property
    def text(self) -> Expression:
        """The text of its value, which all its spellings share."""
        term = self.expression
        if isinstance(term, Literal):
            return Literal((canonical(term) if self.spellings.are_kept else term).text)
        return call(Op.STR, self.spellings.canonical(term))

    def equals_one_of(self, texts: Sequence[Literal]) -> Expression:
        """Test its text. A typed constant, such as a duration, matches each of its spellings."""
        is_typed = any(not text.language and text.datatype != XSD.string for text in texts)
        own = self.text
        if self.spellings.are_kept and is_typed:
            texts = [*texts, *map(canonical, texts)]
        elif not isinstance(self.expression, Literal):
            own = call(Op.STR, self.spellings.written(self.expression))
        return is_listed(own, [Literal(form) for t in texts for form in accent_forms(t.text)])

    @property
    def truth(self) -> Expression:
        """The boolean as 0 or 1, since Oxigraph gives booleans no order."""
        if isinstance(self.expression, Literal):
            return integer(int(self.expression == TRUE))
        is_true = call(Op.IN, self.text, Literal("true"), Literal("1"))
        return call(Op.IF, self.expression if self.kind else is_true, integer(1), integer(0))

    @property
    def instant(self) -> Expression:
        """The time as a dateTime. One without a zone is taken as UTC, so that it has an order."""
        if self.days:
            return self.expression
        has_zone = call(Op.REGEX, self.text, Literal("(Z|[+-][0-9]{2}:[0-9]{2})$"))
        zoned = call(Op.IF, has_zone, self.text, call(Op.CONCAT, self.text, Literal("Z")))
        return call(Op.AS_TIME, zoned)

    @property
    def ends(self) -> tuple[Expression, Expression]:
        """The first and the last day as numbers like 17070415. A year ends on 17079999."""
        if self.days:
            first, last = map(Calendar.GREGORIAN.date, (self.days.start, self.days.end))
            return _number(*first), _number(*last)
        return self._day(_FIRST_WRITTEN, "0000"), self._day(_LAST_WRITTEN, "9999")

    def sort_keys(self, descending: bool) -> list[SortKey]:
        """Build a key for ORDER BY per kind: numbers come first, then dates, then the rest as text.

        A blank node has no key, whatever STR gives for it.
        """
        is_blank = call(Op.IS_BLANK, self.expression)
        if self.kind:
            return [SortKey(self.text, descending, _K.TEXT, negated(is_blank))]
        is_number, is_date = self.is_a(_K.DECIMAL), self.is_a(_K.DATE, _K.TIME)
        return [
            SortKey(self.expression, descending, _K.DECIMAL, is_number),
            SortKey(self.ends[0], descending, _K.DECIMAL, is_date, self._year_prefilter),
            SortKey(self.instant, descending, _K.TIME, self.is_a(_K.TIME)),
            SortKey(self.text, descending, _K.TEXT, negated(any_of(is_number, is_blank))),
        ]

    def _year_prefilter(self, day: Literal, is_from: bool) -> Expression | None:
        """Build a cheap test by year, which every date up to `day` (or from it on) passes."""
        year = int(day.text) // 10_000
        if not 1000 <= year < 9999:
            return None
        op, bound = (Op.AT_LEAST, year) if is_from else (Op.LESS, year + 1)
        starts_with_year = call(Op.REGEX, self.text, Literal("^[0-9]{4}([^0-9]|$)"))
        return any_of(call(op, self.text, Literal(str(bound))), negated(starts_with_year))

    def _day(self, written: str, padding: str) -> Expression:
        text = self.text
        if self.reads_written_dates:
            is_typed = self._has_datatype(*DATES, *TIMES)
            text = call(Op.IF, is_typed, text, _replaced(text, written, "$2"))
        year = call(Op.AS_INTEGER, _replaced(text, _YEAR, "$1"))
        padded = call(Op.CONCAT, _replaced(text, _MONTH_AND_DAY, "$2$4"), Literal(padding))
        within = call(Op.AS_INTEGER, call(Op.SUBSTR, padded, integer(1), integer(4)))
        return call(Op.PLUS, call(Op.TIMES, year, integer(10_000)), within)


def _number(year: int, month: int, day: int) -> Literal:
    return integer(year * 10_000 + month * 100 + day)
