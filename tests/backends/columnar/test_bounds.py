"""A query that would run for hours, or fill the memory, ends with an error and stops working."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from backends.columnar.backend import ColumnarBackend
from backends.columnar.budget import Budget
from backends.columnar.expressions.regexes import regex_functions
from rewriter.algebra.store_queries import Construct, Select, Table
from rewriter.algebra.tree import (
    Filter,
    Minus,
    Op,
    Optional,
    Ordering,
    TransitivePath,
    Triple,
    Variable,
    call,
    group,
    not_exists,
)
from schemas.errors import Code, Problem
from schemas.terms import Iri, Literal, Quad
from tests.backends.columnar.stores import loaded, request

A, B, C, D, E, F, G, H = map(Variable, "abcdefgh")
LINK, TEXT, ESSAY = Iri("urn:link"), Iri("urn:text"), Iri("urn:essay")
NODES = [Iri(f"urn:n{number}") for number in range(1500)]
PAIRS = Triple(A, LINK, B), Triple(C, LINK, D)
ENDLESS = group(
    *PAIRS, Triple(E, LINK, F), Triple(G, LINK, H), Filter(call(Op.IN, LINK, A, C, E, G))
)
QUICK = Table((A,), group(Triple(NODES[0], TEXT, A)))


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    facts = [(s, LINK, NODES[n - step]) for n, s in enumerate(NODES) for step in (1, 7, 50)]
    facts += [(node, TEXT, Literal(f"{'ä' * 40} {n}")) for n, node in enumerate(NODES)]
    facts += [(node, ESSAY, Literal(f"{node}{' ' * 10_000}")) for node in NODES[:150]]
    return loaded(tmp_path_factory.mktemp("bounds"), [Quad(*fact, LINK) for fact in facts])


@asynccontextmanager
async def on_one_thread(directory, megabytes=2000):
    """A quick query is answered afterwards only if the thread has become free."""
    backend = ColumnarBackend(directory, 1, megabytes)
    try:
        yield backend
        assert len(await asyncio.wait_for(backend.table(QUICK, request()), 30)) == 1
    finally:
        await backend.close()


def refusal(directory, query, megabytes, seconds):
    async def scenario():
        async with on_one_thread(directory, megabytes) as backend:
            with pytest.raises(Problem) as raised:
                await getattr(backend, type(query).__name__.lower())(query, request(seconds))
        return raised.value

    return asyncio.run(scenario())


def matching(pattern):
    test = Filter(call(Op.REGEX, call(Op.CONCAT, B, D, F), Literal(pattern)))
    return group(Triple(A, TEXT, B), Triple(C, TEXT, D), Triple(E, TEXT, F), test)


@pytest.mark.parametrize(
    "where",
    [
        pytest.param(ENDLESS, id="cross product"),
        pytest.param(group(Triple(A, LINK, B), Optional(ENDLESS)), id="optional"),
        pytest.param(group(Triple(A, TEXT, B), Minus(ENDLESS)), id="minus"),
        pytest.param(group(Filter(not_exists(ENDLESS))), id="exists"),
        pytest.param(matching(r"(\w+\s?){20}z"), id="linear regex"),
        pytest.param(matching(r"^(ä|ää|\w)+\bä"), id="backtracking regex"),
    ],
)
def test_a_query_ends_at_its_deadline(directory, where):
    assert refusal(directory, Table((A,), where), 2000, 0.05).code is Code.TIMEOUT


def test_a_linear_search_of_a_long_text_does_not_start_after_the_deadline():
    with pytest.raises(Problem, match="deadline"):
        regex_functions(Budget(0, 256))[Op.REGEX](Literal("a" * 100_000), Literal("b"))


@pytest.mark.parametrize(
    ("query", "megabytes"),
    [
        pytest.param(Table((A, B, C, D), group(*PAIRS)), 20, id="distinct rows"),
        pytest.param(Table((A,), group(*PAIRS), is_distinct=False), 20, id="all rows"),
        pytest.param(Table((A,), group(*PAIRS), counted=C), 20, id="counts"),
        pytest.param(Select(A, group(*PAIRS), order=(Ordering(call(Op.MAX, C)),)), 20, id="order"),
        pytest.param(Construct(PAIRS[:1] * 500, group(PAIRS[0])), 20, id="template"),
        pytest.param(Table((A,), group(Triple(A, TransitivePath(LINK), B))), 5, id="dense cycle"),
        pytest.param(Table((B,), group(Triple(A, ESSAY, B))), 1, id="long texts"),
    ],
)
def test_a_query_ends_at_its_memory_budget(directory, query, megabytes):
    problem = refusal(directory, query, megabytes, 60)
    assert problem.code is Code.LIMIT_EXCEEDED
    assert "megabytes" in problem.cause


def test_a_cancelled_request_stops_its_query(directory):
    async def scenario():
        async with on_one_thread(directory) as backend:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(backend.table(Table((A,), ENDLESS), request(120)), 0.05)

    asyncio.run(scenario())
