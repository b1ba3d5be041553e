"""The GraphDB dialect keeps that store's planner from expanding a query exponentially."""

import pytest

from backends.remote.vendors.graphdb import GraphDBRenderer
from rewriter.algebra.tree import Filter, Op, Variable, call
from schemas.terms import Iri


@pytest.mark.parametrize(("members", "is_hidden"), [(10, False), (11, True)])
def test_a_long_list_is_hidden_from_the_planner(members, is_hidden):
    test = call(Op.IN, Variable("p"), *(Iri(f"urn:p{n}") for n in range(members)))
    assert ("COALESCE" in GraphDBRenderer().pattern(Filter(test))) == is_hidden
