"""The generated cases are not trivial: the properties would also hold for empty answers."""

import pytest

from tests.properties.cases import DEFAULT_SEEDS, cases_of, scene
from tests.properties.dates import Date
from tests.properties.oracle import Oracle
from tests.properties.query_tree import (
    Exists,
    LinkPath,
    Minus,
    Optional,
    Search,
    Union,
    Values,
    find,
)
from tests.properties.stores import embedded_only
from tests.properties.visibility import visible_part

# One worker then gathers the cases for this module and test_properties.py.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cases")]


@pytest.fixture(scope="module")
def cases():
    return [case for seed in DEFAULT_SEEDS for case in cases_of(seed)]


def share(cases, holds):
    return sum(bool(holds(case)) for case in cases) / len(cases)


@pytest.mark.parametrize("has_oracle", [True, False])
def test_answers_have_matches_pages_and_values(cases, has_oracle):
    chosen = [case for case in cases if (case.expected is not None) == has_oracle]
    assert len(chosen) > len(cases) / 4
    assert share(chosen, lambda case: case.paged.count) > 0.4
    assert share(chosen, lambda case: len(case.paged.pages) > 1) > 0.2
    assert share(chosen, lambda case: any(paths for _, paths in case.paged.result_shape)) > 0.25


@embedded_only
def test_most_unoptimised_plans_finish(cases):
    assert share(cases, lambda case: case.unoptimised.timed_out) < 0.2


def test_some_bands_hold_a_true_part_of_the_matches(cases):
    assert (
        share(cases, lambda c: any(0 < len(b) < len(c.top_k_results[0]) for b in c.top_k_results))
        > 0.1
    )


def test_both_schemas_are_asked(cases):
    assert 0.2 < share(cases, lambda case: case.schema == "simple") < 0.8


@pytest.mark.parametrize("form", [Optional, Union, Minus, Exists, Values, Search, LinkPath])
def test_each_form_occurs_in_a_query_with_matches(cases, form):
    assert any(case.paged.count and any(find(case.query.where, form)) for case in cases)


def test_hidden_data_would_often_change_what_visible_resources_match_or_show():
    changed = []
    for seed in DEFAULT_SEEDS:
        world, user = scene(seed)
        visible = {resource.iri for resource in visible_part(world, user).resources}
        unsealed = Oracle(world)
        changed += [
            [match for match in unsealed.answer(case.query) if match[0] in visible] != case.expected
            for case in cases_of(seed)
            if case.expected is not None
        ]
    assert sum(changed) > 0.4 * len(changed)


def test_the_calendars_meet_on_a_known_day():
    days = {"GREGORIAN": (1700, 1, 1), "JULIAN": (1699, 12, 22), "ISLAMIC": (1111, 7, 10)}
    assert {Date(calendar, day, day).start for calendar, day in days.items()} == {2341973}
