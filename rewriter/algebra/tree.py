"""The frozen trees that the parser builds and every pass rewrites.

One set of nodes serves from Gravsearch down to the store's SPARQL. `HierarchyClosure`,
`TransitivePath`, `BoundParameter`, `TextSearch`, `LateralJoin` and `Subquery` cannot be written in
a query: only the compiler adds them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from threading import Lock
from typing import ClassVar, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

from rewriter.text.query import TextQuery
from schemas.accents import composed
from schemas.errors import Position
from schemas.terms import Iri, Literal, integer


class Node:
    """A tree remembers what has been worked out about it, but not beyond its process."""

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value for name, value in vars(self).copy().items() if not name.startswith("_")
        }


class Variable:
    """There is one for each name, since the passes compare and hash them more than anything."""

    __slots__ = ("__weakref__", "name")
    __match_args__ = ("name",)
    _living: ClassVar[WeakValueDictionary[str, Variable]] = WeakValueDictionary()
    _naming: ClassVar[Lock] = Lock()
    name: str

    def __new__(cls, name: str) -> Variable:
        name = composed(name)
        with cls._naming:
            if (variable := cls._living.get(name)) is None:
                variable = cls._living[name] = super().__new__(cls)
                variable.name = name
        return variable

    def __reduce__(self) -> tuple[type[Variable], tuple[str]]:
        return Variable, (self.name,)

    def __lt__(self, other: Variable) -> bool:
        return self.name < other.name

    def __repr__(self) -> str:
        return f"Variable({self.name!r})"

    def __str__(self) -> str:
        return f"?{self.name}"

    @classmethod
    def written(cls, text: str) -> Variable:
        """As a config has it: with `?`, with `$` or bare."""
        return cls(text.strip().lstrip("?$"))


@dataclass(frozen=True)
class HierarchyClosure:
    """A class or a property together with everything below it."""

    head: Iri


@dataclass(frozen=True)
class TransitivePath:
    """One or more steps along a predicate. Virtuoso gets "zero or more" wrong."""

    predicate: Iri


class PathStep(NamedTuple):
    predicates: tuple[Iri, ...]
    """Any one of them."""
    is_backwards: bool = False


@dataclass(frozen=True)
class PropertyPath:
    """A property path, multiplied out: `(a|b)/c?` has the two ways `(a|b)/c` and `(a|b)`."""

    ways: tuple[tuple[PathStep, ...], ...]


Term: TypeAlias = Variable | Iri | Literal | HierarchyClosure | TransitivePath | PropertyPath


class Op(Enum):
    OR = "||"
    AND = "&&"
    NOT = "!"
    EQUAL = "="
    UNEQUAL = "!="
    LESS = "<"
    GREATER = ">"
    AT_MOST = "<="
    AT_LEAST = ">="
    IN = "IN"

    BOUND = "BOUND"
    CONTAINS = "CONTAINS"
    LANG = "LANG"
    LCASE = "LCASE"
    REGEX = "REGEX"
    STR = "STR"
    STRENDS = "STRENDS"
    STRSTARTS = "STRSTARTS"
    UCASE = "UCASE"

    # For the plain layout, where a variable can hold any kind of term.
    DATATYPE = "DATATYPE"
    IS_BLANK = "isBlank"
    IS_IRI = "isIRI"
    IS_LITERAL = "isLiteral"
    IS_NUMERIC = "isNumeric"
    LANGMATCHES = "LANGMATCHES"

    # Gravsearch's own, which lowering removes.
    MATCH_FULLTEXT = "matchFulltext"
    MATCH_LABEL = "matchLabel"
    MATCH_TEXT = "matchText"
    MATCH_TEXT_IN_STANDOFF = "matchTextInStandoff"
    STANDOFF_LINK = "standoffLink"
    TO_SIMPLE_DATE = "toSimpleDate"

    # The compiler's own.
    PLUS = "+"
    TIMES = "*"
    AS_INTEGER = "<http://www.w3.org/2001/XMLSchema#integer>"
    AS_TIME = "<http://www.w3.org/2001/XMLSchema#dateTime>"
    COALESCE = "COALESCE"
    CONCAT = "CONCAT"
    COUNT_DISTINCT = "COUNT"
    IF = "IF"
    MAX = "MAX"
    MD5 = "MD5"
    MIN = "MIN"
    PORTABLE_REGEX = "portableRegex"
    """A REGEX whose pattern means the same to an engine that reads UTF-8 byte by byte."""
    REPLACE = "REPLACE"
    SUBSTR = "SUBSTR"


EQUALITIES = (Op.EQUAL, Op.UNEQUAL)
COMPARISONS = (*EQUALITIES, Op.LESS, Op.GREATER, Op.AT_MOST, Op.AT_LEAST)


@dataclass(frozen=True)
class Call(Node):
    op: Op
    arguments: tuple[Expression, ...]
    at: Position | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Exists(Node):
    group: Group


@dataclass(frozen=True)
class HasWords(Node):
    """Whether a text, or its stretch between two standoff positions, satisfies a text query."""

    arguments: tuple[Expression, ...]
    """The text alone, or the text, a start and an end."""
    query: TextQuery


Expression: TypeAlias = Term | Call | Exists | HasWords


@dataclass(frozen=True)
class Triple(Node):
    subject: Term
    predicate: Term
    object: Term
    at: Position | None = field(default=None, compare=False)
    graph: Term | None = None
    """Of the GRAPH block that it stood in."""

    @property
    def terms(self) -> tuple[Term, Term, Term]:
        return self.subject, self.predicate, self.object


@dataclass(frozen=True)
class Filter(Node):
    condition: Expression
    at: Position | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Values(Node):
    variables: tuple[Variable, ...]
    rows: tuple[tuple[Term | None, ...], ...]
    at: Position | None = field(default=None, compare=False)
    is_test: bool = False
    """Earlier steps have bound its one variable, so a store may just test for membership."""


@dataclass(frozen=True)
class BoundParameter(Node):
    """Binds a variable to the IRIs that come with each run of the query."""

    variable: Variable


@dataclass(frozen=True)
class TextSearch(Node):
    """The subjects with an IRI that have a literal which satisfies a text query."""

    subject: Variable
    predicates: tuple[Iri, ...]
    """Where to look. With none, everywhere."""
    query: TextQuery
    with_blank_nodes: bool = False
    """Hits that are blank nodes cannot be listed, so if there is one, all blank nodes pass."""
    is_test: bool = field(default=False, compare=False)
    """As for `Values`."""
    is_local: bool = field(default=False, compare=False)
    """It is best to look only at the texts of what the steps before it find."""


@dataclass(frozen=True)
class Group(Node):
    patterns: tuple[Pattern, ...]


@dataclass(frozen=True)
class Union(Node):
    branches: tuple[Group, ...]


@dataclass(frozen=True)
class Optional(Node):
    group: Group


@dataclass(frozen=True)
class Minus(Node):
    group: Group


@dataclass(frozen=True)
class LateralJoin(Node):
    """A pattern that a store should run once for each solution of the steps before it.

    That never changes the answer, so a dialect with no way to say it renders the bare pattern.
    """

    pattern: Pattern


@dataclass(frozen=True)
class Subquery(Node):
    """A group that a store should work out once, by itself, and then join."""

    group: Group
    distinct: tuple[Variable, ...] = ()
    """If there are any, only the distinct values of these are joined."""


Pattern: TypeAlias = (
    Triple
    | Filter
    | Values
    | BoundParameter
    | TextSearch
    | Group
    | Union
    | Optional
    | Minus
    | LateralJoin
) | Subquery


class Ordering(NamedTuple):
    expression: Expression
    descending: bool = False


class Mention(NamedTuple):
    """Where and how a query first wrote a term."""

    at: Position | None
    spelling: str


@dataclass(frozen=True)
class Query:
    main: Variable
    template: tuple[Triple, ...]
    where: Group
    order: tuple[Ordering, ...] = ()
    page: int = 0
    annotations: tuple[Triple, ...] = ()
    """Statements that only tell type inference something."""
    use_inference: bool = True
    with_history: bool = False
    """Deleted values and earlier versions are fetched too. Only canned queries can ask."""
    reported: tuple[Variable, ...] = ()
    """The variables whose values a surface wants as a table."""
    unchecked: frozenset[Variable] = frozenset()
    """These may hold any blank node, even one below something hidden. Only the dump can ask."""
    prefixes: Mapping[str, str] = field(default_factory=dict, compare=False)
    mentions: Mapping[Term, Mention] = field(default_factory=dict, compare=False)

    def mention(self, term: Term) -> Mention:
        if term in self.mentions:
            return self.mentions[term]
        if isinstance(term, Literal):
            return Mention(None, f'"{term.text}"')
        return Mention(None, f"<{term}>" if isinstance(term, Iri) else str(term))

    def spelling(self, term: Term) -> str:
        return self.mention(term).spelling


def group(*patterns: Pattern) -> Group:
    return Group(patterns)


def call(op: Op, *arguments: Expression) -> Call:
    return Call(op, arguments)


NEVER = call(Op.EQUAL, integer(1), integer(0))
"""Some stores mishandle a filter that is just `false`."""


def all_of(*conditions: Expression) -> Expression:
    return conditions[0] if len(conditions) == 1 else Call(Op.AND, conditions)


def any_of(*conditions: Expression) -> Expression:
    return conditions[0] if len(conditions) == 1 else Call(Op.OR, conditions)


def negated(condition: Expression) -> Call:
    return call(Op.NOT, condition)


def exists(*patterns: Pattern) -> Exists:
    return Exists(Group(patterns))


def not_exists(*patterns: Pattern) -> Call:
    return negated(exists(*patterns))


def one_of(variable: Variable, *terms: Term) -> Values:
    return Values((variable,), tuple((term,) for term in terms))
