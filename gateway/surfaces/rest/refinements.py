"""Parses a request's `require`, `filter` and `sort` parameters."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gateway.config.api import OutputSettings
from gateway.http.forms import wrong_parameter
from gateway.http.parameters import known_field
from rewriter.algebra.tree import COMPARISONS, Op
from schemas.errors import Code, Problem

REFINEMENTS = ("require", "filter", "sort")
_MAX_REPEATS = 10
_LONGEST_FIRST = sorted(COMPARISONS, key=lambda op: -len(op.value))
_SORT = re.compile(r"(asc|desc)\((.*)\)|(-?)(.*)", re.IGNORECASE | re.DOTALL)


class Condition(NamedTuple):
    field: str
    op: Op
    """A comparison operator, REGEX for a pattern, or BOUND for `require`."""
    operand: str = ""

    def error(self, hint: str) -> Problem:
        written = f"{self.field}:{'' if self.op is Op.REGEX else self.op.value}{self.operand}"
        return wrong_parameter("filter", written, f"a test of {self.field}", hint)


@dataclass(frozen=True)
class Refinements:
    conditions: tuple[Condition, ...]
    order: tuple[tuple[str, bool], ...]
    """The fields to sort by, each with a flag for descending order."""

    @classmethod
    def read(
        cls, given: Mapping[str, Sequence[str]], fields: Mapping[str, OutputSettings]
    ) -> "Refinements":
        known = [name for name, field in fields.items() if field.variable]

        def condition(text: str) -> Condition:
            name, colon, test = text.partition(":")
            if not colon:
                hint = "Write field:=value, field:<value, field:>value or field:pattern."
                raise wrong_parameter("filter", text, "a filter", hint)
            op = next((op for op in _LONGEST_FIRST if test.startswith(op.value)), Op.REGEX)
            operand = test if op is Op.REGEX else test.removeprefix(op.value)
            return Condition(known_field("filter", name, known), op, operand)

        def ordering(text: str) -> tuple[str, bool]:
            word, inside, minus, bare = next(_SORT.finditer(text)).groups("")
            return known_field("sort", inside or bare, known), word.lower() == "desc" or bool(minus)

        for name in (n for n in REFINEMENTS if len(given.get(n, ())) > _MAX_REPEATS):
            cause = f"The parameter {name} is given more than {_MAX_REPEATS} times."
            raise Problem(Code.BAD_REQUEST, cause, "Leave some out.")
        required = (known_field("require", name, known) for name in given.get("require", ()))
        conditions = [Condition(name, Op.BOUND) for name in required]
        conditions += map(condition, given.get("filter", ()))
        return cls(tuple(conditions), tuple(map(ordering, given.get("sort", ()))))
