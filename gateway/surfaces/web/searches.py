"""A search as the catalogue and the query builder describe it, before it becomes a query."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.errors import Code, Problem
from schemas.values import ValueKind

_K = ValueKind


class Operator(StrEnum):
    """A criterion's operator. Its value is the text that the query builder shows."""

    IS = "is"
    IS_NOT = "is not"
    HAS_WORDS = "has the words"
    LACKS_WORDS = "lacks the words"
    CONTAINS = "contains"
    STARTS = "starts with"
    SINCE = "since"
    UNTIL = "until"
    BEFORE = "before"
    AFTER = "after"
    BEGINS_IN = "begins in"
    AT_LEAST = "at least"
    AT_MOST = "at most"
    LESS = "less than"
    MORE = "more than"
    MATCHES = "meets criteria"
    EXISTS = "exists"
    IS_MISSING = "is missing"


_O = Operator
NEGATIONS = {_O.IS_NOT: _O.IS, _O.LACKS_WORDS: _O.HAS_WORDS, _O.IS_MISSING: _O.EXISTS}
WORDS, PRESENCE = (_O.HAS_WORDS, _O.LACKS_WORDS), (_O.EXISTS, _O.IS_MISSING)
_EQUALITY, _TEMPORAL = (_O.IS, _O.IS_NOT), (_O.SINCE, _O.UNTIL, _O.BEFORE, _O.AFTER)
_OPERATORS: dict[ValueKind, tuple[Operator, ...]] = {
    _K.TEXT: (*WORDS, *_EQUALITY, _O.CONTAINS, _O.STARTS),
    _K.LINK: (*_EQUALITY, _O.MATCHES),
    _K.DATE: (*_EQUALITY, *_TEMPORAL, _O.BEGINS_IN),
    _K.TIME: _TEMPORAL,
    _K.BOOLEAN: (_O.IS,),
    **dict.fromkeys(
        (_K.INTEGER, _K.DECIMAL), (*_EQUALITY, _O.AT_LEAST, _O.AT_MOST, _O.LESS, _O.MORE)
    ),
    **dict.fromkeys((_K.LIST, _K.URI, _K.COLOR, _K.GEONAME), _EQUALITY),
}


def operators(kind: ValueKind) -> tuple[Operator, ...]:
    return (*_OPERATORS.get(kind, ()), *PRESENCE)


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True)


class Criterion(_Model):
    property: str
    """The property's short name. If it is empty, all texts of the resource are searched."""
    kind: ValueKind
    operator: Operator
    value: str = ""
    calendar: Literal["GREGORIAN", "JULIAN", "ISLAMIC"] = "GREGORIAN"
    in_texts: bool = False
    """Whether the property's dates are stored as strings."""
    label: str = ""
    """The label of the resource in `value`, which becomes a comment in the query."""
    criteria: list["Criterion"] = []
    """The criteria that the linked resource must meet."""

    def checked_operator(self) -> Operator:
        if self.operator not in (operators(self.kind) if self.property else WORDS):
            cause = f'"{self.operator}" does not suit a value of the kind {self.kind.value}.'
            raise Problem(Code.BAD_REQUEST, cause, "Choose another operator.")
        return self.operator

    def walk(self) -> Iterator["Criterion"]:
        yield self
        for inner in self.criteria:
            yield from inner.walk()


class Sort(_Model):
    properties: list[str] = Field(min_length=1)
    """The sort key is a value of any of these properties."""
    descending: bool = False
    language: str = Field(default="", pattern=r"^[a-z]*$")
    """A record with a text in this language is sorted by that, and not by its other texts."""


class Search(_Model):
    class_: str = Field(default="", validation_alias="class")
    is_exact: bool = False
    """Whether the records of subclasses are left out."""
    words: str = ""
    criteria: list[Criterion] = []
    sort: Sort | None = None
