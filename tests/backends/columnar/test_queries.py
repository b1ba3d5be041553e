"""Generated queries answer as the specification says, however the statements are stored."""

import asyncio
from collections import Counter, defaultdict
from contextlib import suppress
from operator import itemgetter
from random import Random

import pytest

from backends.columnar.execution.group_plan import plan_group
from backends.sparql.standard import StandardRenderer
from rewriter.algebra.store_queries import Construct, Select, Table
from rewriter.algebra.tree import BoundParameter, Op, Optional, Triple, Variable, call, group
from rewriter.algebra.walk import contains
from schemas.terms import RDF
from tests.backends.columnar.generators import ABSENT, NODES, Generator, Spelling
from tests.backends.columnar.reference import Reference, TooLarge, by_value, sort_key
from tests.backends.columnar.stores import lower_thresholds, modelled, request
from tests.properties.cases import seeds

GIVEN = [NODES[0], NODES[2], NODES[6], ABSENT]
QUERIES_PER_STATE = 25


class Shown(StandardRenderer):
    def expression(self, expression):
        try:
            return super().expression(expression)
        except ValueError:
            return f"Visible{expression.terms} {self.group(expression.rule.conditions)}"


async def check_construct(backend, query, reference, normal):
    rows = reference.solutions(query.where)
    facts = {
        tuple(reference.value(t, row) for t in p.terms) for p in query.template for row in rows
    }
    found = await backend.construct(query, request(), GIVEN)
    assert len(found) == len(set(found))
    assert set(normal(found)) == set(normal(fact for fact in facts if None not in fact))
    return found


async def check_table(backend, query, reference, normal):
    solutions = reference.solutions(query.where)
    rows = normal(tuple(map(row.get, query.columns)) for row in solutions)
    if query.counted:
        groups, count = defaultdict(list), call(Op.COUNT_DISTINCT, query.counted)
        for row, solution in zip(rows, solutions, strict=True):
            groups[row].append(solution)
        rows = [(*row, reference.aggregated(count, members)) for row, members in groups.items()]
    answers = [await backend.table(query, request(), GIVEN)]
    if not contains(query.where, BoundParameter):
        answers.append([row async for batch in backend.stream(query, request()) for row in batch])
    for answer in answers:
        found, expected = Counter(normal(answer)), Counter(rows)
        if query.is_distinct and not query.counted:
            assert len(answer) == len(set(answer))
            found, expected = Counter(set(found)), Counter(set(expected))
        if query.limit is None or len(answer) < query.limit:
            assert found == expected
        else:
            assert len(answer) == query.limit
            assert found <= expected
    return answers[0]


async def check_select(backend, query, reference, _normal):
    """Ties may fall either way, so terms are compared by their sort keys."""
    if query.aggregate:
        expected = reference.aggregated(query.aggregate, reference.solutions(query.where))
        found = await backend.select(query, request())
        assert list(map(sort_key, found)) == ([] if expected is None else [sort_key(expected)])
        return found
    groups = reference.groups(query)
    keys = list(groups.values())
    for place, ordering in reversed(list(enumerate(query.order))):
        keys.sort(key=itemgetter(place), reverse=ordering.descending)
    found = await backend.select(query, request())
    assert len(found) == len(set(found))
    assert [groups.get(term) for term in found] == keys[query.offset :][: query.limit]
    return found


CHECKS = {Construct: check_construct, Table: check_table, Select: check_select}


def by_values(rows):
    return [tuple(map(by_value, row)) for row in rows]


async def ask_queries(store, generator):
    """Return how many of the answers had anything in them."""
    normal, answered = by_values if generator.spelling is Spelling.SEVERAL else list, 0
    for _ in range(QUERIES_PER_STATE):
        query = generator.query()
        reference = Reference(store.quads, () if isinstance(query, Select) else GIVEN)
        try:
            with suppress(TooLarge):
                answered += bool(await CHECKS[type(query)](store.backend, query, reference, normal))
        except Exception as error:
            error.add_note(Shown(reference.given).query(query))
            raise
    return answered


@pytest.mark.slow_variants
@pytest.mark.parametrize("seed", seeds())
@pytest.mark.parametrize("spelling", [Spelling.ONE, Spelling.SEVERAL])
@pytest.mark.parametrize("is_large", [True, False], ids=["as if large", "small"])
def test_answers_after_loading_writing_reopening_and_compacting(
    seed, spelling, is_large, tmp_path, monkeypatch
):
    generator = Generator(Random(f"{seed} {spelling} {is_large}"), spelling)
    if is_large:
        lower_thresholds(monkeypatch, generator.chance)

    async def scenario():
        async with modelled(tmp_path, generator.quads(45, is_first=True)) as store:
            answered = await ask_queries(store, generator)
            for event in (None, store.reopen, store.compact):
                for _ in range(4):
                    await store.write(generator.change(store.quads))
                if event:
                    await event()
                answered += await ask_queries(store, generator)
            assert answered > QUERIES_PER_STATE // 2

    asyncio.run(scenario())


def test_only_the_steps_that_join_the_earlier_ones_move_ahead_of_an_optional():
    x, y, z, u, v = map(Variable, "xyzuv")
    first, optional = Triple(x, RDF.type, RDF.List), Optional(group(Triple(x, RDF.value, u)))
    far, near = Triple(y, RDF.first, z), Triple(x, RDF.rest, y)
    apart, affected = Triple(v, RDF.type, RDF.Bag), Triple(v, RDF.value, u)
    blocks = plan_group(group(first, optional, far, apart, near, affected)).blocks
    patterns = [[step.pattern for step in block] for block in blocks]
    assert patterns == [[first, near, far], [optional], [apart, affected]]
