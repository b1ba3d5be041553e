"""Counts and samples a store's data, hidden data included. Only the optimiser sees the result."""

from collections.abc import Mapping
from typing import Any

from backends.protocol import ExecutionContext, RawSelectBackend
from backends.sparql.terms import is_writable
from backends.statistics.estimation import SAMPLE_SIZE, StatisticsSample
from rewriter.algebra.store_queries import Construct
from rewriter.algebra.tree import (
    BoundParameter,
    Filter,
    LateralJoin,
    Op,
    Triple,
    Union,
    Variable,
    call,
    group,
)
from schemas.terms import RDF, Fact, Iri, Literal

SMALL = 20_000
"""A smaller store is not sampled: any plan is quick there, and it may be about to be filled."""
_MAX_PREDICATES, _MAX_CLASSES, _FOLLOWED_CLASSES = 60, 30, 15
_LONGEST_TEXT, _LONGEST_KEY = 2000, 200

_S, _P, _O, _Q, _NUMBER = map(Variable, ("s", "p", "o", "q", "number"))
_OWN, _ONWARD = Triple(_S, _P, _O), Triple(_O, _Q, _NUMBER)
_TO_LITERALS = group(_OWN, Filter(call(Op.IS_LITERAL, _O)))
_TO_NUMBERS = group(_OWN, LateralJoin(_ONWARD), Filter(call(Op.IS_NUMERIC, _NUMBER)))
_KEYS = Construct(
    (_OWN, _ONWARD), group(BoundParameter(_S), LateralJoin(Union((_TO_LITERALS, _TO_NUMBERS))))
)


async def sample_store(
    backend: RawSelectBackend, seconds: float, small: int = SMALL
) -> StatisticsSample | None:
    """Sample a store, or return None if it is small. The timeout applies to each query."""

    async def ask(select: str) -> list[Any]:
        return (await backend.raw_select(select, ExecutionContext.with_timeout(seconds)))[1]

    async def counts(statement: str) -> dict[Iri, int]:
        # With COUNT, Blazegraph tries a short cut and fails.
        rows = await ask(f"SELECT ?name (SUM(1) AS ?count) {{ {statement} }} GROUP BY ?name")
        return {name: int(count.text) for name, count in rows if isinstance(name, Iri)}

    async def sample(statement: str, count: int, test: str = "BOUND(?s)") -> list[Any]:
        # A filter without a variable would be tried just once.
        where = f"{statement} FILTER(IF(RAND() < {min(SAMPLE_SIZE / count, 1):.9f}, {test}, false))"
        return await ask(f"SELECT ?s ?o {{ {where} }} LIMIT {2 * SAMPLE_SIZE}")

    statements = await counts("?s ?name ?o")
    if sum(statements.values()) < max(small, 1):
        return None
    instances, facts, keys = await counts("?s a ?name"), list[Fact](), list[Fact]()
    is_short = f"!isLiteral(?o) || STRLEN(STR(?o)) < {_LONGEST_TEXT}"
    for iri in (each for each in _frequent(statements, _MAX_PREDICATES) if each != RDF.type):
        facts += [(s, iri, o) for s, o in await sample(f"?s <{iri}> ?o", statements[iri], is_short)]
    for rank, iri in enumerate(_frequent(instances, _MAX_CLASSES)):
        members = [s for s, _ in await sample(f"?s a <{iri}>", instances[iri])]
        facts += [(each, RDF.type, iri) for each in members]
        some = [each for each in members[::3] if isinstance(each, Iri) and is_writable(each)]
        if some and rank < _FOLLOWED_CLASSES:
            found = await backend.construct(_KEYS, ExecutionContext.with_timeout(seconds), some)
            keys += [(each, RDF.type, iri) for each in some]
            keys += [
                f for f in found if not (isinstance(f[2], Literal) and f[2].text[_LONGEST_KEY:])
            ]
    return StatisticsSample(statements, instances, facts, keys)


def _frequent(counts: Mapping[Iri, int], most: int) -> list[Iri]:
    return sorted(filter(is_writable, counts), key=lambda iri: (-counts[iri], iri))[:most]
