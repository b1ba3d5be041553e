"""From a parsed query to a plan. No I/O, and the same input always gives the same plan."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from rewriter import scope
from rewriter.checks import check
from rewriter.layouts import Layout, Lowered, SortKey
from rewriter.names import Names
from rewriter.passes import OPTIMISATIONS, REQUIRED, Pass
from rewriter.passes.context import Context
from rewriter.plan import Construct, Select, Stage, Table
from rewriter.tree import Given, Group, Op, Ordering, Query, Variable, call
from rewriter.types.sorts import Types
from rewriter.walk import mentioned
from schemas.access import Access
from schemas.terms import FALSE, TRUE, XSD, Literal, integer
from schemas.values import ValueKind


@dataclass(frozen=True)
class Compiler:
    layout: Layout
    for_store: tuple[Pass, ...] = ()
    optimisations: tuple[Pass, ...] = OPTIMISATIONS
    is_for_show: bool = False
    """Its plans are for a caller to read, and must never be run."""

    def compile(self, query: Query, access: Access) -> "Plan":
        reading = self.layout.read(query, access)
        check(reading.query)
        types = reading.infer_types()
        lowered = reading.lower(types)
        policy = lowered.policy.shown() if self.is_for_show else lowered.policy
        together = tuple(frozenset(column.parts) for column in lowered.columns.values())
        context = Context(self.layout, policy, reading.members, query.main, together=together)
        stages = _run(REQUIRED + self.for_store, Stage("lower", lowered.where), context)
        return Plan(self, access, reading.query, reading.host, types, lowered, context, stages)


@dataclass(frozen=True)
class Plan:
    """A guarded query. Each store query is optimised for what it reads, when it is asked for."""

    compiler: Compiler
    access: Access
    query: Query
    host: str | None
    """The host in the ontology IRIs that the query used."""
    types: Types
    lowered: Lowered
    context: Context
    required: tuple[Stage, ...]

    def stages(self) -> tuple[Stage, ...]:
        """Of the prequery."""
        read = (v for key in self.lowered.keys for v in mentioned(key.expression))
        return self.required + self._optimised(self._guarded, read)[1:]

    def prequery(self, page_size: int) -> Select:
        """The main resources of the page, and one more if there is one."""
        main, always_bound = self.query.main, scope.certain(self._guarded)
        order = (each for key in self.lowered.keys for each in _orderings(key, always_bound))
        return Select(
            main,
            self.stages()[-1].where,
            order=tuple(dict.fromkeys((*order, Ordering(main)))),
            limit=page_size + 1,
            offset=self.query.page * page_size,
        )

    def count(self) -> Select:
        main, where = self.query.main, self._optimised(self._guarded, ())[-1].where
        column = Names(mentioned(where)).fresh(main, "count")
        return Select(column, where, aggregate=call(Op.COUNT_DISTINCT, main))

    def matches(self) -> Table | None:
        """Given the page, what fills the outline's template. None if CONSTRUCT names no values."""
        template = self.lowered.outline.template
        return self.table(sorted(mentioned(Group(template))), on_page=True) if template else None

    def main_query(self) -> Construct:
        """Given the nodes that matched, all that is needed to present them."""
        described = self.compiler.layout.main_query(self.query.with_history)
        if isinstance(described, Construct):
            return described
        plan = self.compiler.compile(described, self.access)
        matches = plan.matches()
        assert matches
        return Construct(plan.lowered.outline.template, matches.where)

    def table(self, columns: Iterable[Variable], *, on_page: bool = False) -> Table:
        """The main resource and these columns, for all matches or for those of a given page."""
        main = self.query.main
        columns = tuple(dict.fromkeys((main, *columns)))
        where = Group((*self._guarded.patterns, Given(main))) if on_page else self._guarded
        return Table(columns, self._optimised(where, columns)[-1].where)

    @property
    def _guarded(self) -> Group:
        return self.required[-1].where

    def _optimised(self, where: Group, read: Iterable[Variable]) -> tuple[Stage, ...]:
        context = replace(self.context, outputs=frozenset({self.query.main, *read}))
        return _run(self.compiler.optimisations, Stage("guarded", where), context)


def _run(passes: tuple[Pass, ...], start: Stage, context: Context) -> tuple[Stage, ...]:
    stages = [start]
    for rewrite in passes:
        stages.append(Stage(rewrite.__name__, rewrite(stages[-1].where, context)))
    return tuple(stages)


# The least and the greatest key of each kind.
_BOUNDS = {
    ValueKind.TEXT: (Literal(""), Literal("\U0010fffd")),
    ValueKind.DECIMAL: (Literal("-1e30", XSD.double), Literal("1e30", XSD.double)),
    ValueKind.BOOLEAN: (FALSE, TRUE),
    ValueKind.TIME: (
        Literal("0001-01-01T00:00:00Z", XSD.dateTime),
        Literal("9999-12-31T23:59:59Z", XSD.dateTime),
    ),
}


def _orderings(key: SortKey, always_bound: frozenset[Variable]) -> list[Ordering]:
    """A resource sorts by the least key among its matches, or the greatest when descending.

    One match without a key would make MIN and MAX fail, so it gets a stand-in that never wins.
    """
    extreme = Op.MAX if key.descending else Op.MIN
    value, stand_in = key.expression, _BOUNDS[key.kind][not key.descending]
    missing = sorted(mentioned(value) - always_bound)
    if key.condition:
        value = call(Op.IF, key.condition, value, stand_in)
    if missing or key.condition:
        value = call(Op.COALESCE, value, stand_in)
    has_key = (call(Op.IF, call(Op.BOUND, v), integer(1), integer(0)) for v in missing[:1])
    aggregates = (*(call(Op.MAX, each) for each in has_key), call(extreme, value))
    return [Ordering(aggregate, key.descending) for aggregate in aggregates]
