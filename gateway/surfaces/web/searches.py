"""A search as the catalogue and the builder state it, before it is written as Gravsearch."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.values import ValueKind

_K = ValueKind


class Operator(StrEnum):
    """The values are what the builder shows."""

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
_SAME, _IN_TIME = (_O.IS, _O.IS_NOT), (_O.SINCE, _O.UNTIL, _O.BEFORE, _O.AFTER)
_OPERATORS: dict[ValueKind, tuple[Operator, ...]] = {
    _K.TEXT: (*WORDS, *_SAME, _O.CONTAINS, _O.STARTS),
    _K.LINK: (*_SAME, _O.MATCHES),
    _K.DATE: (*_SAME, *_IN_TIME, _O.BEGINS_IN),
    _K.TIME: _IN_TIME,
    _K.BOOLEAN: (_O.IS,),
    **dict.fromkeys((_K.INTEGER, _K.DECIMAL), (*_SAME, _O.AT_LEAST, _O.AT_MOST, _O.LESS, _O.MORE)),
    **dict.fromkeys((_K.LIST, _K.URI, _K.COLOR, _K.GEONAME), _SAME),
}


def operators(kind: ValueKind) -> tuple[Operator, ...]:
    return (*_OPERATORS.get(kind, ()), *PRESENCE)


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True)


class Criterion(_Part):
    property: str
    """A short name. Without one, any text of the resource counts."""
    kind: ValueKind
    operator: Operator
    value: str = ""
    calendar: Literal["GREGORIAN", "JULIAN", "ISLAMIC"] = "GREGORIAN"
    in_texts: bool = False
    """The data has its dates as texts."""
    label: str = ""
    """Of a resource that is the value, for a comment."""
    criteria: list["Criterion"] = []
    """On the linked resource."""

    def walk(self) -> Iterator["Criterion"]:
        yield self
        for inner in self.criteria:
            yield from inner.walk()


class Sort(_Part):
    properties: list[str] = Field(min_length=1)
    """Any of them gives the key."""
    descending: bool = False
    language: str = Field(default="", pattern=r"^[a-z]*$")
    """Where there is a text in this language, the others do not count."""


class Search(_Part):
    class_: str = Field(default="", validation_alias="class")
    is_exact: bool = False
    """Without subclasses."""
    words: str = ""
    criteria: list[Criterion] = []
    sort: Sort | None = None
