"""What holds for every graph of ordinary RDF, every set of rules, caller and query."""

from dataclasses import replace

import pytest

from tests.properties.answers import HAS_MORE, nodes
from tests.properties.cases import seeds
from tests.properties.plain.cases import cases_of
from tests.properties.stores import PAGE_SIZE, embedded_only, is_declined
from tests.stores.marks import on_every_store

# One worker then gathers the cases for this module and test_vacuity.py.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("plain cases"), on_every_store]


@pytest.fixture(scope="module", params=seeds())
def cases(request):
    return cases_of(request.param)


def test_every_query_is_answered(cases):
    for case in cases:
        assert case.paged.problem is None, case.description


def test_hidden_data_has_no_effect_on_pages_count_facets_or_explanation(cases):
    for case in cases:
        if not is_declined(case.on_visible_part):
            assert case.paged == case.on_visible_part, case.description


@embedded_only
def test_optimising_changes_no_answer(cases):
    for case in cases:
        # Left to order the joins itself, a store may never finish. That is no disagreement.
        if not case.unoptimised.timed_out:
            assert case.unoptimised.problem is None, case.description
            assert case.paged.result_shape == case.unoptimised.result_shape, case.description
            assert case.paged.count == case.unoptimised.count, case.description
            assert case.paged.facet == case.unoptimised.facet, case.description


def test_statistics_change_no_answer(cases):
    for case in cases:
        if not is_declined(case.steered):
            expected = replace(case.paged, explanation=case.unsteered_explanation)
            assert case.steered == expected, case.description
        whole, *prefixes = case.top_k_results
        assert [prefix for prefix in prefixes if prefix != whole[: len(prefix)]] == [], (
            case.description
        )


def test_pages_are_full_and_hold_each_match_once(cases):
    for case in cases:
        paged, matches = case.paged, case.paged.resources
        assert len(matches) == len(case.expected.result_shape) == paged.count, case.description
        starts = range(0, len(matches) or 1, PAGE_SIZE)
        expected = [(matches[i : i + PAGE_SIZE], i + PAGE_SIZE < len(matches)) for i in starts]
        found = [(nodes(page), page.get(HAS_MORE, False)) for page in paged.pages]
        assert found == expected, case.description


def test_matches_order_and_statements_agree_with_the_oracle(cases):
    for case in cases:
        assert case.paged.result_shape == case.expected.result_shape, case.description


def test_facets_agree_with_the_oracle(cases):
    for case in cases:
        assert case.paged.facet_counts == case.expected.facet, case.description
