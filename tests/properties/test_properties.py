"""What holds for every graph, caller and query."""

import asyncio
from random import Random

import pytest

from tests.properties.answers import HAS_MORE, ask, nodes
from tests.properties.cases import ALL_AT_ONCE, cases_of, scene, seeds
from tests.properties.gravsearch import prefixes, renderings
from tests.properties.query_generator import QueryGenerator, with_stray_filter
from tests.properties.stores import PAGE_SIZE, embedded_only, is_declined, serving
from tests.properties.visibility import visible_part
from tests.stores.marks import on_every_store

# One worker then gathers the cases for this module and test_vacuity.py.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cases"), on_every_store]


@pytest.fixture(scope="module", params=seeds())
def seed(request):
    """Return each seed. The module scope makes pytest finish one before it starts the next."""
    return request.param


def test_every_query_is_answered(seed):
    for case in cases_of(seed):
        assert case.paged.problem is None, case.description


def test_hidden_data_has_no_effect(seed):
    for case in cases_of(seed):
        if not is_declined(case.on_visible_part):
            assert case.paged == case.on_visible_part, case.description


@embedded_only
def test_optimising_changes_no_answer(seed):
    for case in cases_of(seed):
        # Left to order the joins itself, a store may never finish. That is no disagreement.
        if not case.unoptimised.timed_out:
            assert case.unoptimised.problem is None, case.description
            assert case.paged.resources == case.unoptimised.resources, case.description
            assert case.paged.count == case.unoptimised.count, case.description


def test_statistics_change_no_answer(seed):
    for case in cases_of(seed):
        if not is_declined(case.steered):
            assert case.steered == case.paged, case.description
        whole, *prefixes = case.top_k_results
        assert [prefix for prefix in prefixes if prefix != whole[: len(prefix)]] == [], (
            case.description
        )


def test_pages_are_full_and_hold_each_match_once(seed):
    """Their order is checked by the comparisons in the other tests."""
    for case in cases_of(seed):
        paged, matches = case.paged, case.paged.resources
        assert len({node["@id"] for node in matches}) == len(matches) == paged.count, (
            case.description
        )
        starts = range(0, len(matches) or 1, PAGE_SIZE)
        expected = [(matches[i : i + PAGE_SIZE], i + PAGE_SIZE < len(matches)) for i in starts]
        assert [(nodes(page), page.get(HAS_MORE, False)) for page in paged.pages] == expected, (
            case.description
        )


def test_matches_order_and_values_agree_with_the_oracle(seed):
    for case in cases_of(seed):
        if case.expected is not None:
            assert case.paged.result_shape == case.expected, case.description


def test_each_caller_sees_what_the_rules_say(seed):
    world, _ = scene(seed)
    callers = [None, *world.users]
    everything = prefixes("complex") + (
        "CONSTRUCT { ?x knora-api:isMainResource true . ?x knora-api:hasValue ?v }"
        " WHERE { ?x a knora-api:Resource OPTIONAL { ?x knora-api:hasValue ?v } }"
    )
    answers = _asked(world, [(everything, user) for user in callers])
    for user, answer in zip(callers, answers, strict=True):
        shown = {iri: {path[0][1] for path in paths} for iri, paths in answer.result_shape}
        visible = visible_part(world, user).resources
        assert shown == {r.iri: {value.iri for value in r.values} for r in visible}, user


def test_a_filter_out_of_scope_is_refused(seed):
    world, user = scene(seed)
    query = with_stray_filter(QueryGenerator.generate(Random(seed), world))
    texts = [prefixes(schema) + body for schema, body in renderings(query).items()]
    for text, answer in zip(texts, _asked(world, [(text, user) for text in texts]), strict=True):
        assert answer.problem, text
        assert answer.problem[0] == "invalid_query" and "?stray" in answer.problem[1], text


def _asked(world, questions):
    async def answers():
        async with serving(world) as service:
            return [await ask(service, *question, size=ALL_AT_ONCE) for question in questions]

    return asyncio.run(answers())
