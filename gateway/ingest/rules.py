"""The model of a mapping, in the terms of R2RML and RML."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

from gateway.ingest.spellings import Conventions
from gateway.ingest.tables import Source
from schemas.terms import Iri


@dataclass(frozen=True)
class Column:
    """A reference to a column, written `$(name)`."""

    name: str


@dataclass(frozen=True)
class Template:
    parts: tuple[str | Column, ...]

    @property
    def constant(self) -> str | None:
        texts = [part for part in self.parts if isinstance(part, str)]
        return "".join(texts) if len(texts) == len(self.parts) else None


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Expression", ...]


Expression: TypeAlias = Template | Call
"""An expression evaluates to any number of strings for one row."""


@dataclass(frozen=True)
class IriRule:
    """A term map that generates IRIs."""

    value: Expression


@dataclass(frozen=True)
class LiteralRule:
    """A term map that generates literals."""

    value: Expression
    datatype: IriRule | None = None
    language: Expression | None = None


@dataclass(frozen=True)
class Cleaning:
    """The settings that turn cells into values."""

    missing: tuple[str, ...] = ()
    split: tuple[tuple[str, str], ...] = ()
    """The multi-valued columns, each with its separator."""
    trims: bool = False


@dataclass(frozen=True)
class Origin:
    """A table file, with the mapping's settings for it."""

    source: Source
    conventions: Conventions = field(default_factory=Conventions)
    cleaning: Cleaning = Cleaning()
    key: tuple[str, ...] = ()
    modified: str | None = None


@dataclass(frozen=True)
class Link:
    """A join: the subjects of the `source` rows whose `theirs` equal this row's `ours`."""

    origin: Origin = field(repr=False)  # Moving a file must not change fingerprints.
    subject: IriRule
    conditions: tuple[Call, ...]
    ours: tuple[Expression, ...]
    theirs: tuple[Expression, ...]


@dataclass(frozen=True)
class Statement:
    predicate: IriRule
    object: IriRule | LiteralRule | Link
    graphs: tuple[IriRule, ...]
    conditions: tuple[Call, ...] = ()
    is_inverse: bool = False


@dataclass(frozen=True)
class Rule:
    name: str
    subject: IriRule
    statements: tuple[Statement, ...]
    conditions: tuple[Call, ...] = ()


@dataclass(frozen=True)
class Feed:
    """A logical source with its triples maps. `primary_maps` puts the primary one first."""

    name: str
    origin: Origin
    rules: tuple[Rule, ...]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.origin.source.path.name})"

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns that are read, with that of the modification date last."""
        names, modified = (*columns_in(*self.rules), *self.origin.key), self.origin.modified
        return (*(n for n in dict.fromkeys(names) if n != modified), *filter(None, [modified]))

    @property
    def dated(self) -> int | None:
        """The index of the modification date among the columns, if there is one."""
        return len(self.columns) - 1 if self.origin.modified else None

    @property
    def links(self) -> tuple[Link, ...]:
        objects = (statement.object for rule in self.rules for statement in rule.statements)
        return tuple(dict.fromkeys(each for each in objects if isinstance(each, Link)))


@dataclass(frozen=True)
class Duplicates:
    origin: Origin
    records: tuple[IriRule, ...]
    group: Expression | None
    """The group that a row belongs to. Without it, each row is a group of its own."""
    graph: Iri


@dataclass(frozen=True)
class Names:
    """The prefixes and the base that resolve IRIs in cells."""

    prefixes: tuple[tuple[str, str], ...] = ()
    base: str = ""


@dataclass(frozen=True)
class Mapping:
    feeds: tuple[Feed, ...]
    duplicates: Duplicates | None
    names: Names

    @property
    def files(self) -> list[Path]:
        origins = [feed.origin for feed in self.feeds]
        origins += [self.duplicates.origin] if self.duplicates else []
        return [origin.source.path for origin in origins]


_Part: TypeAlias = Rule | Statement | Link | IriRule | LiteralRule | Expression | None


def columns_in(*parts: _Part) -> tuple[str, ...]:
    """Return the columns that these parts read from their own row, in order of appearance."""
    return tuple(dict.fromkeys(name for part in parts for name in _columns(part)))


def _columns(part: _Part) -> Iterator[str]:
    match part:
        case Template(parts):
            yield from (each.name for each in parts if isinstance(each, Column))
        case Call(_, arguments) | Link(ours=arguments):
            yield from columns_in(*arguments)
        case IriRule(value):
            yield from columns_in(value)
        case LiteralRule(value, datatype, language):
            yield from columns_in(value, datatype, language)
        case Statement(predicate, object_, graphs, conditions):
            yield from columns_in(predicate, object_, *graphs, *conditions)
        case Rule(_, subject, statements, conditions):
            yield from columns_in(subject, *statements, *conditions)
