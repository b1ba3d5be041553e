"""The variables of a query."""

from __future__ import annotations

from threading import Lock
from typing import ClassVar
from weakref import WeakValueDictionary

from schemas.accents import composed

BLANK_MARK = "_·"
"""Starts the name of each variable that stands for a blank node, which no user would type."""
_RECENT_NAMES, _SHORT_NAME = 4096, 100


class Variable:
    """A query variable, interned by name because the passes compare and hash these constantly."""

    __slots__ = ("__weakref__", "name")
    __match_args__ = ("name",)
    _interned: ClassVar[WeakValueDictionary[str, Variable]] = WeakValueDictionary()
    _lock: ClassVar[Lock] = Lock()
    _recent: ClassVar[dict[str, Variable]] = {}
    """Short names recur from query to query. Keeping them spares the lock and a weak reference."""
    name: str

    def __new__(cls, name: str) -> Variable:
        if variable := cls._recent.get(name):
            return variable
        with cls._lock:
            if (variable := cls._interned.get(name := composed(name))) is None:
                variable = cls._interned[name] = super().__new__(cls)
                variable.name = name
            if len(cls._recent) >= _RECENT_NAMES:
                cls._recent.clear()
            if len(name) <= _SHORT_NAME:
                cls._recent[name] = variable
        return variable

    def __reduce__(self) -> tuple[type[Variable], tuple[str]]:
        return Variable, (self.name,)

    def __lt__(self, other: Variable) -> bool:
        return self.name < other.name

    def __repr__(self) -> str:
        return f"Variable({self.name!r})"

    def __str__(self) -> str:
        return f"?{self.name}"

    @property
    def is_blank(self) -> bool:
        return self.name.startswith(BLANK_MARK)

    @classmethod
    def written(cls, text: str) -> Variable:
        """Parse a variable's name from a config, where a leading `?` or `$` is optional."""
        return cls(text.strip().lstrip("?$"))
