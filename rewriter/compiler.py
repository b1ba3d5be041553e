"""From a parsed query to a plan. No I/O, and the same input always gives the same plan."""

from dataclasses import replace

from rewriter import scope
from rewriter.checks import check
from rewriter.layouts import Layout, SortKey
from rewriter.names import Names
from rewriter.outline import outline
from rewriter.passes import OPTIMISATIONS, REQUIRED, Pass
from rewriter.passes.context import Context
from rewriter.plan import Construct, Plan, Select, Stage
from rewriter.tree import Given, Group, Op, Ordering, Query, Variable, call
from rewriter.types.inference import infer_types
from rewriter.types.sorts import CLASS, PROPERTY, describe
from rewriter.walk import mentioned
from schemas.knora.permissions import Access
from schemas.terms import FALSE, TRUE, XSD, Iri, Literal, integer
from schemas.values import ValueKind


def compile_query(
    query: Query,
    layout: Layout,
    access: Access,
    page_size: int,
    optimisations: tuple[Pass, ...] = OPTIMISATIONS,
    for_store: tuple[Pass, ...] = (),
) -> Plan:
    reading = layout.read(query)
    query, main = reading.query, reading.query.main
    check(query)
    types = infer_types(query, reading.vocabulary)
    lowered = reading.lower(types, access)

    context = Context(layout, lowered.policy, query.use_inference, frozenset({main}))
    required = _run(REQUIRED + for_store, lowered.where, context)
    guarded = required[-1].where

    def optimised(where: Group, *outputs: Variable) -> list[Stage]:
        return _run(optimisations, where, replace(context, outputs=frozenset({main, *outputs})))

    keyed = optimised(guarded, *(v for key in lowered.keys for v in mentioned(key.expression)))
    unkeyed = optimised(guarded) if lowered.keys else keyed
    order = [o for key in lowered.keys for o in _orderings(key, scope.certain(guarded))]
    shape = outline(main, lowered.edges)
    matches = None
    if shape.template:
        reported = mentioned(Group(shape.template))
        on_page = optimised(Group((*guarded.patterns, Given(main))), *reported)
        matches = Construct(shape.template, on_page[-1].where)

    return Plan(
        prequery=Select(
            main,
            keyed[-1].where,
            order=(*order, Ordering(main)),
            limit=page_size + 1,
            offset=query.page * page_size,
        ),
        count=Select(
            Names(mentioned(guarded)).fresh(main, "count"),
            unkeyed[-1].where,
            aggregate=call(Op.COUNT_DISTINCT, main),
        ),
        matches=matches,
        main_query=layout.main_query(query.with_history),
        outline=shape,
        page_size=page_size,
        types={
            query.spelling(term): describe(type_)
            for term, type_ in types.items()
            if isinstance(term, Variable)
            or (isinstance(term, Iri) and type_ not in (CLASS, PROPERTY))
        },
        stages=(Stage("lower", lowered.where), *required[1:], *keyed[1:]),
        host=reading.host,
    )


def _run(passes: tuple[Pass, ...], where: Group, context: Context) -> list[Stage]:
    stages = [Stage("input", where)]
    for rewrite in passes:
        stages.append(Stage(rewrite.__name__, rewrite(stages[-1].where, context)))
    return stages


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
    missing = sorted(mentioned(key.expression) - always_bound)
    if not missing:
        return [Ordering(call(extreme, key.expression), key.descending)]
    has_key = call(Op.IF, call(Op.BOUND, missing[0]), integer(1), integer(0))
    stand_in = _BOUNDS[key.kind][not key.descending]
    return [
        Ordering(call(Op.MAX, has_key), key.descending),
        Ordering(call(extreme, call(Op.COALESCE, key.expression, stand_in)), key.descending),
    ]
