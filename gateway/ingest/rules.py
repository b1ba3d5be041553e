"""The model of a mapping, in the terms of R2RML and RML."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from gateway.ingest.spellings import Conventions
from gateway.ingest.tables import TableFile
from schemas.terms import Iri


class _Fingerprinted:
    """A part whose repr goes into stored fingerprints, so the names in it must never change."""

    _stored_as: str

    def __init_subclass__(cls, stored_as: str) -> None:
        cls._stored_as = stored_as

    def __repr__(self: Any) -> str:
        pairs = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if f.repr)
        return f"{self._stored_as}({', '.join(pairs)})"


@dataclass(frozen=True, repr=False)
class Reference(_Fingerprinted, stored_as="Column"):
    """A reference to a column, written `$(name)`."""

    name: str


@dataclass(frozen=True, repr=False)
class StringTemplate(_Fingerprinted, stored_as="Template"):
    parts: tuple[str | Reference, ...]

    @property
    def constant(self) -> str | None:
        texts = [part for part in self.parts if isinstance(part, str)]
        return "".join(texts) if len(texts) == len(self.parts) else None


@dataclass(frozen=True, repr=False)
class FunctionValue(_Fingerprinted, stored_as="Call"):
    function: str
    arguments: tuple["Expression", ...]


Expression: TypeAlias = StringTemplate | FunctionValue
"""An expression evaluates to any number of strings for one row."""


@dataclass(frozen=True, repr=False)
class IriMap(_Fingerprinted, stored_as="IriRule"):
    """A term map that generates IRIs."""

    value: Expression


@dataclass(frozen=True, repr=False)
class LiteralMap(_Fingerprinted, stored_as="LiteralRule"):
    """A term map that generates literals."""

    value: Expression
    datatype: IriMap | None = None
    language: Expression | None = None


@dataclass(frozen=True)
class Cleaning:
    """The settings that turn cells into values."""

    missing: tuple[str, ...] = ()
    split: tuple[tuple[str, str], ...] = ()
    """The multi-valued columns, each with its separator."""
    trims: bool = False


@dataclass(frozen=True)
class LogicalSource:
    """A table file, with the mapping's settings for it."""

    file: TableFile
    conventions: Conventions = field(default_factory=Conventions)
    cleaning: Cleaning = Cleaning()
    key: tuple[str, ...] = ()
    modified: str | None = None


@dataclass(frozen=True, repr=False)
class RefObjectMap(_Fingerprinted, stored_as="Link"):
    """A join: the subjects of the `source` rows whose `theirs` equal this row's `ours`."""

    source: LogicalSource = field(repr=False)  # Moving a file must not change fingerprints.
    subject: IriMap
    conditions: tuple[FunctionValue, ...]
    ours: tuple[Expression, ...]
    theirs: tuple[Expression, ...]


@dataclass(frozen=True, repr=False)
class PredicateObjectMap(_Fingerprinted, stored_as="Statement"):
    predicate: IriMap
    object: IriMap | LiteralMap | RefObjectMap
    graphs: tuple[IriMap, ...]
    conditions: tuple[FunctionValue, ...] = ()
    is_inverse: bool = False


@dataclass(frozen=True, repr=False)
class TriplesMap(_Fingerprinted, stored_as="Rule"):
    name: str
    subject: IriMap
    statements: tuple[PredicateObjectMap, ...]
    conditions: tuple[FunctionValue, ...] = ()


@dataclass(frozen=True)
class Feed:
    """A logical source with its triples maps. `with_primary_maps` puts the primary one first."""

    name: str
    source: LogicalSource
    rules: tuple[TriplesMap, ...]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.source.file.path.name})"

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns that are read, with that of the modification date last."""
        names, modified = (*columns_in(*self.rules), *self.source.key), self.source.modified
        return (*(n for n in dict.fromkeys(names) if n != modified), *filter(None, [modified]))

    @property
    def date_index(self) -> int | None:
        """The index of the modification date among the columns, if there is one."""
        return len(self.columns) - 1 if self.source.modified else None

    @property
    def links(self) -> tuple[RefObjectMap, ...]:
        objects = (statement.object for rule in self.rules for statement in rule.statements)
        return tuple(dict.fromkeys(each for each in objects if isinstance(each, RefObjectMap)))


@dataclass(frozen=True)
class Duplicates:
    source: LogicalSource
    records: tuple[IriMap, ...]
    group: Expression | None
    """The group that a row belongs to. Without it, each row is a group of its own."""
    graph: Iri


@dataclass(frozen=True, repr=False)
class IriContext(_Fingerprinted, stored_as="Names"):
    """The prefixes and the base that resolve IRIs in cells."""

    prefixes: tuple[tuple[str, str], ...] = ()
    base: str = ""


@dataclass(frozen=True)
class Mapping:
    feeds: tuple[Feed, ...]
    duplicates: Duplicates | None
    names: IriContext

    @property
    def files(self) -> list[Path]:
        sources = [feed.source for feed in self.feeds]
        sources += [self.duplicates.source] if self.duplicates else []
        return [source.file.path for source in sources]


_Part: TypeAlias = (
    TriplesMap | PredicateObjectMap | RefObjectMap | IriMap | LiteralMap | Expression | None
)


def fixed_iri(rule: IriMap | None) -> Iri | None:
    text = rule.value.constant if rule and isinstance(rule.value, StringTemplate) else None
    return Iri(text) if text else None


def columns_in(*parts: _Part) -> tuple[str, ...]:
    """Return the columns that these parts read from their own row, in order of appearance."""
    return tuple(dict.fromkeys(name for part in parts for name in _columns(part)))


def _columns(part: _Part) -> Iterator[str]:
    match part:
        case StringTemplate(parts):
            yield from (each.name for each in parts if isinstance(each, Reference))
        case FunctionValue(_, arguments) | RefObjectMap(ours=arguments):
            yield from columns_in(*arguments)
        case IriMap(value):
            yield from columns_in(value)
        case LiteralMap(value, datatype, language):
            yield from columns_in(value, datatype, language)
        case PredicateObjectMap(predicate, object_, graphs, conditions):
            yield from columns_in(predicate, object_, *graphs, *conditions)
        case TriplesMap(_, subject, statements, conditions):
            yield from columns_in(subject, *statements, *conditions)
