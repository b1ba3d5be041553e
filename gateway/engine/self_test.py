"""Tests, by reading only, that a store gets right the constructs that the guards rely on.

Conditions are tried on inline values. The real guards are tried on a few of the store's own
statements, under rules that are made up to hide those or to leave them visible.
"""

from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from backends.protocol import ExecutionContext
from backends.sparql.terms import is_writable
from gateway.engine.engine import Engine
from gateway.engine.privileged import may_run_unguarded
from gateway.engine.session import QuerySession
from gateway.layouts.protocol import DataLayout
from rewriter.algebra.store_queries import Select, Table
from rewriter.algebra.tree import (
    Expression,
    Filter,
    Op,
    Query,
    Triple,
    Values,
    Variable,
    all_of,
    any_of,
    call,
    group,
    negated,
    not_exists,
    one_of,
)
from rewriter.layouts.plain import PlainLayout
from rewriter.layouts.plain.policy import hiding_status
from rewriter.layouts.plain.resolution import RESERVED
from schemas.accents import accent_forms
from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem
from schemas.knora.names import read_external
from schemas.knora.permissions import UNKNOWN_USER, granting
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import read_ontology
from schemas.plain.rules import Hidden, HidingRule, Status
from schemas.terms import NOTHING, RDF, TRUE, Iri, Literal, Row, Term

_SECONDS = 120
_SAMPLE_ROWS, _STATUS_VALUES = 500, 20
_S, _P, _O, _V = map(Variable, ("s", "p", "o", "v"))
_IRIS = tuple(Iri(f"urn:gravgate:{name}") for name in ("a", "ab", "ä", "я"))


class _Trial(NamedTuple):
    construct: str
    question: Select | tuple[Query, Hidden]
    expected: set[Term]


async def require_sound_guards(engine: Engine, layout: DataLayout) -> None:
    """Raise a `Problem` if anything is to be hidden and the store fails a trial."""
    if may_run_unguarded(layout, ANONYMOUS):
        return
    hidden = layout.hidden_from(ANONYMOUS)
    for trial in _inline_trials(hidden or Hidden(), by_rules=hidden is not None):
        await _require_right(engine, trial)
    async for trial in _data_trials(engine, hidden or Hidden()):
        await _require_right(engine, trial)


async def _require_right(engine: Engine, trial: _Trial) -> None:
    try:
        answer = await _answer(engine, trial.question)
    except Problem as problem:
        if problem.code is not Code.STORE_FAILURE:
            raise
        raise _refusal(f"fails on {trial.construct}. {problem.cause}") from None
    if answer != trial.expected:
        raise _refusal(f"gives a wrong answer to {trial.construct}.")


def _refusal(fault: str) -> Problem:
    return Problem(
        Code.BAD_CONFIG,
        f"This store cannot be trusted to keep hidden data hidden: it {fault}",
        "If it is one that gravgate supports, give its right name with --backend or store.backend. "
        "Otherwise use another store, or serve from this one only what is public, with no rules.",
    )


async def _answer(engine: Engine, question: Select | tuple[Query, Hidden]) -> set[Term]:
    if isinstance(question, Select):
        return set(await engine._backend.select(question, ExecutionContext.with_timeout(_SECONDS)))
    query, hidden = question
    layout = PlainLayout(read_ontology((), Aliases()), rules=(HidingRule(frozenset(), hidden),))
    session = QuerySession.open(replace(engine, layout=layout), ANONYMOUS, _SECONDS)
    return set(await session.first(query, 100))


def _inline_trials(hidden: Hidden, by_rules: bool) -> Iterator[_Trial]:
    a, ab, *accented = _IRIS
    starts = all_of(call(Op.IS_IRI, _V), call(Op.STRSTARTS, call(Op.STR, _V), Literal(a)))
    is_a = one_of(_O, a), Filter(call(Op.EQUAL, _O, _V))
    yield _filtering("NOT EXISTS", not_exists(*is_a), passing=[ab], failing=[a])
    if by_rules:
        contains = call(Op.CONTAINS, call(Op.STR, _V), Literal(ab))
        yield _filtering("IN", negated(call(Op.IN, _V, a, *accented)), [ab], [a, *accented])
        yield _filtering("STRSTARTS", negated(starts), [*accented, Literal(a)], [a, ab])
        yield _filtering("CONTAINS", negated(contains), [a], [ab])
    else:
        is_granted = call(Op.REGEX, _V, Literal(granting([UNKNOWN_USER])))
        granted = (f"V {UNKNOWN_USER}", f"M a|RV b,{UNKNOWN_USER}")
        withheld = ("M a|V b", f"V {UNKNOWN_USER}s", f"no V {UNKNOWN_USER}", granted[0].lower())
        strings = [*map(Literal, granted)], [*map(Literal, withheld)]
        yield _filtering("REGEX on permission strings", is_granted, *strings)
    for status in (*hidden.statuses, *hidden.graph_statuses):
        values = [*dict.fromkeys(_variants(status))]
        construct = "IN" if status.hides_others else "REGEX"
        yield _filtering(
            f"{construct} on the values of <{status.properties[0]}>",
            hiding_status(_V, status),
            passing=[value for value in values if status.hides(value)],
            failing=[value for value in values if not status.hides(value)],
        )


def _variants(status: Status) -> Iterator[Literal]:
    for text in status.values[:_STATUS_VALUES]:
        texts = (*accent_forms(text), text.upper(), f"\xa0{text}\t\n", f"not {text}")
        yield from map(Literal, texts)
        yield Literal(text, RDF.langString, "de")
    if {"true", "1"} <= set(status.values):
        yield TRUE


def _filtering(
    construct: str,
    condition: Expression,
    passing: Sequence[Iri | Literal],
    failing: Sequence[Iri | Literal],
) -> _Trial:
    """Make a trial that names its values by IRIs, since a store may respell a literal."""
    names = [Iri(f"urn:gravgate:row:{n}") for n in range(len(passing) + len(failing))]
    rows = Values((_S, _V), tuple(zip(names, (*passing, *failing), strict=True)))
    return _Trial(construct, Select(_S, group(rows, Filter(condition))), {*names[: len(passing)]})


async def _data_trials(engine: Engine, hidden: Hidden) -> AsyncIterator[_Trial]:
    async def sample(statement: Triple, *columns: Variable, only: Iri | None = None) -> list[Row]:
        # A store's statements about itself could fill the whole sample.
        is_own = any_of(*(call(Op.STRSTARTS, call(Op.STR, _S), Literal(n)) for n in RESERVED))
        where = group(one_of(_S, only) if only else Filter(negated(is_own)), statement)
        table = Table(columns, where, is_distinct=False, limit=None if only else _SAMPLE_ROWS)
        return await engine._backend.table(table, ExecutionContext.with_timeout(_SECONDS))

    for subject, predicate in _first_named(await sample(Triple(_S, _P, _O), _S, _P)):
        query, absent = _about([subject]), Status((predicate,), (NOTHING,))
        unlisted = Hidden(statuses=(absent._replace(hides_others=True),))
        yield _Trial("a rule on resources", (query, Hidden(resources=(subject,))), set())
        yield _Trial("NOT EXISTS in a rule", (query, unlisted), set())
        # A store that finds nothing at all would pass every other trial.
        yield _Trial("a rule that hides nothing", (query, Hidden(statuses=(absent,))), {subject})
    if hidden.classes:
        for subject, class_ in _first_named(await sample(Triple(_S, RDF.type, _O), _S, _O)):
            yield _Trial("a rule on classes", (_about([subject]), Hidden(classes=(class_,))), set())
    if hidden.graphs or hidden.graph_statuses:
        in_graphs = await sample(Triple(_S, _P, _O, graph=_V), _S, _P)
        for subject, predicate in _first_named(in_graphs):
            holders = await sample(Triple(_S, predicate, _O, graph=_V), _V, only=subject)
            # Each graph is named by its start, which covers the names that a rule cannot hold.
            every_graph = Hidden(graphs=tuple({f"{str(graph)[:-1]}*" for (graph,) in holders}))
            yield _Trial("a rule on graphs", (_about([subject], predicate), every_graph), set())
    for status in (*hidden.statuses, *hidden.graph_statuses):
        for predicate in status.properties:
            rows = await sample(Triple(_S, predicate, _O), _S, _O)
            hiding = {o: s for s, o in rows if _is_named(s) and o and status.hides(o)}
            if subjects := [Iri(str(s)) for s in hiding.values()][:_STATUS_VALUES]:
                question = _about(subjects), Hidden(statuses=(status,))
                yield _Trial(f"a rule on the stored values of <{predicate}>", question, set())


def _is_named(term: Term | None) -> bool:
    """Tell whether a query can name this term."""
    is_iri = isinstance(term, Iri) and is_writable(term) and read_external(term) is None
    return is_iri and not str(term).lower().startswith(RESERVED)


def _first_named(rows: list[Row]) -> list[tuple[Iri, Iri]]:
    """Return the first pair of IRIs that a query can name, or nothing if there is none."""
    return [(Iri(str(a)), Iri(str(b))) for a, b in rows if _is_named(a) and _is_named(b)][:1]


def _about(subjects: Sequence[Iri], predicate: Iri | None = None) -> Query:
    """Ask which of these subjects have a visible statement."""
    statement = Triple(_S, predicate or _P, _O)
    return Query(_S, (), group(one_of(_S, *subjects), statement), use_inference=False)
