"""Compiles a mapping's expressions to functions of a row. A bad value raises `ValueError`."""

import ast
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import product
from operator import itemgetter
from typing import Any, TypeAlias, TypeVar
from urllib.parse import quote

import orjson
import pyoxigraph as ox

from gateway.ingest.functions import FUNCTIONS, TRUE, Values
from gateway.ingest.rules import (
    Cleaning,
    Expression,
    FunctionValue,
    IriContext,
    IriMap,
    Reference,
    StringTemplate,
    columns_in,
)
from gateway.ingest.tables import folded

T = TypeVar("T")
Cells: TypeAlias = list[Any]
"""A row's values in the mapped columns, followed by the matches of each join."""
Evaluation: TypeAlias = Callable[[Cells], Values]
BulkEvaluation: TypeAlias = Callable[[Sequence[Cells]], tuple[Sequence[int], Sequence[T]]]
"""Evaluates many rows at once, and returns each value's row index and the values themselves."""

LIST = "list"
"""The `split` separator for cells that hold a list, such as ['a', 'b']."""
_is_unreserved = re.compile(r"[\w.~-]*", re.ASCII).fullmatch
# After the host, a percent-encoded value cannot make an IRI invalid.
_is_past_host = re.compile(r"[A-Za-z][\w+.-]*:(?://[^/?#]*[/?#]|[^/])").match
_quoted = lru_cache(maxsize=4096)(partial(quote, safe=""))


def row_by_row(each: Callable[[Cells], Sequence[T]]) -> BulkEvaluation[T]:
    def of_all(rows: Sequence[Cells]) -> tuple[Sequence[int], list[T]]:
        values = [*map(each, rows)]
        return [n for n, own in enumerate(values) for _ in own], [v for own in values for v in own]

    return of_all


def joined(values: Iterable[str]) -> str:
    return "\x1f".join(values)


class Evaluator:
    def __init__(self, columns: Sequence[str], cleaning: Cleaning, names: IriContext) -> None:
        self._places = {name: place for place, name in enumerate(columns)}
        self._blanks, self._trims = frozenset(("", *cleaning.missing)), cleaning.trims
        self._separators = {folded(column): separator for column, separator in cleaning.split}
        self._prefixes, self._base = dict(names.prefixes), names.base

    def values(self, expression: Expression, *, trimmed: bool = False) -> Evaluation:
        match expression:
            case StringTemplate((Reference(name),)):
                return self._column(name, trimmed or self._trims)
            case StringTemplate():
                return self._filled(expression, lambda name: self._column(name, self._trims))
        apply = FUNCTIONS[expression.function].apply
        arguments = [*map(self.values, expression.arguments)]

        def called(cells: Cells) -> Values:
            results = apply(*[argument(cells) for argument in arguments])
            return [r.strip() if trimmed else r for r in results if r.strip() not in self._blanks]

        return called

    def all_values(self, expression: Expression, *, trimmed: bool = False) -> BulkEvaluation[str]:
        """Compile an expression for many rows. A constant or one column needs no call per row."""
        match expression:
            case StringTemplate(constant=str(constant)):
                return lambda rows: (range(len(rows)), [constant] * len(rows))
            case StringTemplate((Reference(name),)) if folded(name) not in self._separators:
                return partial(self._whole_column, self._places[name], trimmed or self._trims)
        return row_by_row(self.values(expression, trimmed=trimmed))

    def all_iris(self, rule: IriMap) -> BulkEvaluation[str]:
        match rule.value:
            case StringTemplate(constant=str()):
                return self.all_values(rule.value)
            case StringTemplate((str(start), Reference() as column)) if _is_past_host(start):
                values = self.all_values(StringTemplate((column,)), trimmed=True)

                def iris(rows: Sequence[Cells]) -> tuple[Sequence[int], list[str]]:
                    places, texts = values(rows)
                    safe = texts if _is_unreserved("".join(texts)) else map(_quoted, texts)
                    return places, [*map(start.__add__, safe)]

                return iris
        return row_by_row(self.iris(rule))

    def _whole_column(
        self, place: int, trims: bool, rows: Sequence[Cells]
    ) -> tuple[Sequence[int], list[str]]:
        trimmed = [*map(str.strip, texts := [*map(itemgetter(place), rows)])]
        texts = trimmed if trims else texts
        if self._blanks.isdisjoint(trimmed):
            return range(len(rows)), texts
        places = [n for n, text in enumerate(trimmed) if text not in self._blanks]
        return places, [texts[n] for n in places]

    def holds(self, conditions: Sequence[FunctionValue]) -> Callable[[Cells], bool]:
        tests = [*map(self.values, conditions)]
        return lambda cells: all(TRUE[0] in test(cells) for test in tests)

    def keys(self, expressions: Sequence[Expression]) -> Evaluation:
        """Compile the expressions on one side of a join to a function that gives its keys."""
        parts = [self.values(each, trimmed=True) for each in expressions]
        if len(parts) == 1:
            return parts[0]
        return lambda cells: [*map(joined, product(*[part(cells) for part in parts]))]

    def iris(self, rule: IriMap) -> Evaluation:
        match rule.value:
            case StringTemplate(constant=str(constant)):
                return lambda _cells: (constant,)
            case StringTemplate((_, _, *_)) as template:
                texts = self._filled(template, self._encoded_column)
            case other:
                texts = self.values(other, trimmed=True)
        return lambda cells: [*map(self._iri, texts(cells))]

    def row_splitter(self, subject: IriMap) -> Callable[[Cells], Iterable[Cells]] | None:
        """If the subject uses split columns, return a function that gives a row per value."""
        names = [name for name in columns_in(subject) if folded(name) in self._separators]
        columns = [self._column(name, True) for name in names]

        def rows(cells: Cells) -> Iterator[Cells]:
            for values in product(*[column(cells) for column in columns]):
                own = {folded(name): (value,) for name, value in zip(names, values, strict=True)}
                single = [own.get(folded(name), cells[at]) for name, at in self._places.items()]
                yield single + cells[len(single) :]

        return rows if names else None

    def _column(self, name: str, trims: bool) -> Evaluation:
        place, blanks = self._places[name], self._blanks
        if separator := self._separators.get(folded(name)):

            def parts(cells: Cells) -> Values:
                if isinstance(cell := cells[place], tuple):
                    return cell
                if cell.strip() in blanks:
                    return ()
                pieces = list_items(cell, name) if separator == LIST else cell.split(separator)
                return [part for part in map(str.strip, pieces) if part not in blanks]

            return parts
        if trims:
            return lambda cells: () if (text := cells[place].strip()) in blanks else (text,)
        return lambda cells: () if (text := cells[place]).strip() in blanks else (text,)

    def _encoded_column(self, name: str) -> Evaluation:
        column = self._column(name, True)
        return lambda cells: [*map(_quoted, column(cells))]

    def _filled(self, template: StringTemplate, column: Callable[[str], Evaluation]) -> Evaluation:
        """Compile a template. A column that occurs twice has the same value in both places."""
        names = columns_in(template)
        columns = [*map(column, names)]
        fill = "".join(
            f"{{{names.index(part.name)}}}"
            if isinstance(part, Reference)
            else part.replace("{", "{{").replace("}", "}}")
            for part in template.parts
        ).format
        return lambda cells: [fill(*own) for own in product(*[each(cells) for each in columns])]

    def _iri(self, text: str) -> str:
        prefix, colon, local = text.partition(":")
        if colon and prefix in self._prefixes and not local.startswith("//"):
            text = self._prefixes[prefix] + local
        try:
            return ox.NamedNode(text if colon else self._base + text).value
        except ValueError as reason:
            raise ValueError(f'"{text[:200]}" is not an absolute IRI ({reason})') from None


def list_items(cell: str, column: str) -> list[str]:
    """Parse a cell that holds a JSON or Python list. Any other text is a list of one."""
    if not (text := cell.strip()).startswith("["):
        return [text]
    with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        try:
            found = orjson.loads(text)
        except ValueError:
            with warnings.catch_warnings(action="ignore"):
                found = ast.literal_eval(text)
        if isinstance(found, list) and all(isinstance(m, str | int | float | None) for m in found):
            # Encoding fails on half a surrogate pair.
            return [str(member).encode().decode() for member in found if member is not None]
    raise ValueError(f'{column}: "{text[:200]}" is not a list of texts')
