"""The generated cases are not trivial: the properties would also hold for empty answers."""

import pytest

from tests.properties.cases import DEFAULT_SEEDS
from tests.properties.plain.cases import cases_of, scene
from tests.properties.plain.oracle import Oracle
from tests.properties.plain.queries import Block, Filter, Path, Repeated, Union, Values, find
from tests.properties.plain.visibility import visible_part
from tests.properties.stores import embedded_only
from tests.properties.test_vacuity import share

# One worker then gathers the cases for this module and test_properties.py.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("plain cases")]

_KINDS = ("graphs", "graph_status", "properties", "resources", "classes", "status")


@pytest.fixture(scope="module")
def cases():
    return [case for seed in DEFAULT_SEEDS for case in cases_of(seed)]


def test_answers_have_matches_pages_facets_and_blank_nodes(cases):
    assert share(cases, lambda case: case.paged.count) > 0.5
    assert share(cases, lambda case: len(case.paged.pages) > 1) > 0.15
    assert share(cases, lambda case: len(case.expected.facet) > 1) > 0.3
    assert any(
        "_:" in s for case in cases for _, shown in case.expected.result_shape for s in shown
    )


@embedded_only
def test_most_unoptimised_plans_finish(cases):
    assert share(cases, lambda case: case.unoptimised.timed_out) < 0.2


@pytest.mark.parametrize("form", [Block, Filter, Path, Repeated, Union, Values])
def test_each_form_occurs_in_a_query_with_matches(cases, form):
    assert any(case.paged.count and any(find(case.query.where, form)) for case in cases)


@pytest.mark.parametrize("kind", _KINDS)
def test_without_each_kind_of_rule_some_answer_would_differ(kind):
    def answers_differ(seed):
        world, roles = scene(seed)
        lax = world._replace(rules=[rule for rule in world.rules if kind not in rule])
        quads = visible_part(lax, roles).quads
        return any(Oracle(quads, case.query).answer() != case.expected for case in cases_of(seed))

    assert any(map(answers_differ, DEFAULT_SEEDS))
