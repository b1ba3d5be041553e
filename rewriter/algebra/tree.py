"""The frozen trees that the parser builds and every pass rewrites.

One set of nodes serves from SPARQL and Gravsearch down to the store. `HierarchyClosure`,
`TransitivePath`, `Visible`, `BoundParameter`, `TextSearch`, `LateralJoin`, `Subquery`, `Closure`
and `Aggregation` cannot be written in a query: only the compiler adds them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from rewriter.algebra.operators import COMPARISONS as COMPARISONS
from rewriter.algebra.operators import EQUALITIES as EQUALITIES
from rewriter.algebra.operators import Op as Op
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.paths import Path
from rewriter.algebra.paths import PathStep as PathStep
from rewriter.algebra.paths import PropertyPath as PropertyPath
from rewriter.algebra.paths import Repetition as Repetition
from rewriter.algebra.paths import TransitivePath as TransitivePath
from rewriter.algebra.variables import BLANK_MARK as BLANK_MARK
from rewriter.algebra.variables import Variable as Variable
from rewriter.text.query import TextQuery
from schemas.errors import Position
from schemas.terms import Iri, Literal, integer


class Node:
    """A tree node. Its memoized attributes start with `_`, and are left out when it is pickled."""

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).copy().items() if not key.startswith("_")}


@dataclass(frozen=True)
class HierarchyClosure:
    """A class with all its subclasses, or a property with all its subproperties."""

    head: Iri


Term: TypeAlias = Variable | Iri | Literal | HierarchyClosure | TransitivePath | PropertyPath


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
    """A test of whether a text, or its span between two standoff offsets, matches a text query."""

    arguments: tuple[Expression, ...]
    """Either the text alone, or the text with a start and an end offset."""
    query: TextQuery


@dataclass(frozen=True, eq=False)
class VisibilityRule:
    """A node is visible if the conditions have a solution with `node` bound to it.

    Rules compare by identity. A policy reuses them, so that a store can keep a mask for each.
    """

    node: Variable
    conditions: Group


@dataclass(frozen=True)
class Visible(Node):
    """A test of whether the caller may see a node or a statement."""

    terms: tuple[Term, ...]
    """A node, a triple or a quad."""
    rule: VisibilityRule
    """It tests the node, or the quad's graph. A triple passes if any graph that holds it does."""
    beside: tuple[Triple, ...] = field(default=(), compare=False)
    """The statements that are joined with a node, which make some of its conditions needless."""


@dataclass(frozen=True)
class Aggregate(Node):
    function: SetFunction
    argument: Expression | None
    """None stands for the `*` of COUNT(*)."""
    is_distinct: bool = False
    separator: str = " "
    at: Position | None = field(default=None, compare=False)


Expression: TypeAlias = Term | Call | Exists | HasWords | Visible | Aggregate


@dataclass(frozen=True)
class Triple(Node):
    subject: Term
    predicate: Term
    object: Term
    at: Position | None = field(default=None, compare=False)
    graph: Term | None = None
    """The name of the enclosing GRAPH block, if there is one."""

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
    """Whether earlier steps bind its only variable, so that a store may just test membership."""


@dataclass(frozen=True)
class BoundParameter(Node):
    """Binds a variable to a list of IRIs that is supplied each time the query is executed."""

    variable: Variable


@dataclass(frozen=True)
class TextSearch(Node):
    """A text index lookup, which binds the IRIs that have a literal matching a text query."""

    subject: Variable
    predicates: tuple[Iri, ...]
    """The predicates whose literals are searched. An empty tuple means all of them."""
    query: TextQuery
    with_blank_nodes: bool = False
    """Whether a hit on any blank node lets all blank nodes pass, since they cannot be listed."""
    is_test: bool = field(default=False, compare=False)
    """Whether earlier steps bind the subject, so that a store may just test membership."""
    is_local: bool = field(default=False, compare=False)
    """Whether it is cheaper to test only the texts of the subjects that earlier steps found."""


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
    """A group that a store should evaluate once, independently, and then join."""

    group: Group
    distinct: tuple[Variable, ...] = ()
    """If not empty, the group is projected to the distinct values of these before the join."""


@dataclass(frozen=True)
class Bind(Node):
    expression: Expression
    variable: Variable
    at: Position | None = field(default=None, compare=False)


@dataclass(frozen=True)
class PathPattern(Node):
    """A statement whose property is a path, and not just an IRI."""

    subject: Term
    path: Path
    object: Term
    at: Position | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Closure(Node):
    """Pairs two ends, each pair once, if repeated steps lead from the one to the other.

    A step is a solution of a group, so it can be a path itself, and have guards.
    """

    subject: Term
    object: Term
    step: Group
    near: Variable
    far: Variable
    """Where a step starts and ends. No variable of the step but `graph` occurs outside it."""
    is_repeated: bool = True
    """False allows one step at most."""
    nodes: Group | None = None
    """Binds `near` to each node that no step at all pairs with itself. None demands a step."""
    graph: Variable | None = None
    """A variable that all steps of one path share."""
    checks_constants: bool = False
    """Whether a constant end must be among `nodes` to pair with itself. In SPARQL it need not."""
    at: Position | None = field(default=None, compare=False)


@dataclass(frozen=True)
class GraphPattern(Node):
    name: Term
    group: Group
    at: Position | None = field(default=None, compare=False)
    active: Variable | None = None
    """Once lowered, the variable that the group's statements have as their graph."""


@dataclass(frozen=True)
class Aggregation(Node):
    """Gives one solution for each group of solutions, with the keys and the aggregates' results."""

    where: Group
    keys: tuple[Variable, ...]
    results: tuple[Bind, ...]
    graph: Variable | None = None
    """The active graph of an enclosing GRAPH."""


@dataclass(frozen=True)
class SelectQuery(Node):
    """A SELECT with its modifiers. Lowering moves the last three fields into `where`."""

    columns: tuple[Variable, ...]
    """For SELECT *, the variables in scope in the order of the text."""
    where: Group
    order: tuple[Ordering, ...] = ()
    is_distinct: bool = False
    offset: int = 0
    limit: int | None = None
    at: Position | None = field(default=None, compare=False)
    graph: Variable | None = None
    """Once lowered, the active graph of an enclosing GRAPH. It is evaluated for each graph."""
    assignments: tuple[Bind, ...] = ()
    """Each `(expression AS ?column)`. Lowering leaves only those that can follow the slice."""
    group_by: tuple[Expression | Bind, ...] = ()
    having: tuple[Expression, ...] = ()
    values: Values | None = None


Pattern: TypeAlias = (
    Triple
    | PathPattern
    | Closure
    | Bind
    | GraphPattern
    | Aggregation
    | SelectQuery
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
class Query(Node):
    main: Variable
    template: tuple[Triple, ...]
    where: Group
    order: tuple[Ordering, ...] = ()
    page: int = 0
    annotations: tuple[Triple, ...] = ()
    """The statements that only declare types, which have been taken out of WHERE."""
    use_inference: bool = True
    with_history: bool = False
    """Whether deleted values and earlier versions are fetched too. Only canned queries set it."""
    reported: tuple[Variable, ...] = ()
    """The variables whose values a surface wants as a table."""
    unchecked: frozenset[Variable] = frozenset()
    """Variables that may hold any blank node, even under a hidden node. Only the dump sets it."""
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
"""A condition that is always false. Some stores mishandle a plain `FILTER(false)`."""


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
