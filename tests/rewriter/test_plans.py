"""The shape of plans. That they give the right answers is shown in tests/properties."""

from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from rewriter.algebra.tree import (
    BoundParameter,
    LateralJoin,
    Minus,
    Optional,
    TextSearch,
    Triple,
    Values,
)
from rewriter.algebra.walk import find
from rewriter.optimizer.join_order import JoinOrderSearch
from schemas.terms import Literal
from tests.support.shelf import simple


def steps(where):
    return [step.pattern if isinstance(step, LateralJoin) else step for step in where.patterns]


def predicates(where):
    """Of the statements that join nodes, in order."""
    names = (getattr(s.predicate, "local_name", "?") for s in steps(where) if isinstance(s, Triple))
    return [name for name in names if name not in ("hasPermissions", "creationDate")]


def test_a_plan_starts_at_the_constant_and_follows_the_links(plan_of):
    where = (
        plan_of(simple('?x a :Item ; :cites ?y . ?y :text ?t FILTER(?t = "a")')).prequery().where
    )
    assert steps(where)[0].rows == ((Literal("a"),), (Literal("a\x1e"),))
    assert predicates(where) == ["valueHasString", "text", "object", "citesValue", "type"]
    assert all(isinstance(step, LateralJoin) for step in where.patterns[1:])


def test_a_word_starts_at_the_text_index(plan_of):
    where = (
        plan_of(simple('?x a :Item ; :text ?t FILTER knora-api:matchText(?t, "a")')).count().where
    )
    assert isinstance(steps(where)[0], TextSearch)
    assert predicates(where) == ["text", "type"]


def test_classes_expand_through_every_level(plan_of):
    (classes,) = find(plan_of(simple("?x a :Item")).prequery().where, Values)
    assert [iri.local_name for (iri,) in classes.rows] == ["Item", "Map", "Print", "SeaChart"]


def test_an_optional_stays_only_where_it_is_read(plan_of):
    plan = plan_of(
        simple(
            "?x a :Map OPTIONAL { ?x :text ?t } OPTIONAL { ?x :count ?n }",
            "?x :text ?t",
            "ORDER BY ?n",
        )
    )

    def kept(query):
        return [predicates(optional.group)[0] for optional in find(query.where, Optional)]

    assert (kept(plan.prequery()), kept(plan.matches()), kept(plan.count())) == (
        ["count"],
        ["text"],
        [],
    )
    assert isinstance(plan.matches().where.patterns[0], BoundParameter)


@pytest.mark.parametrize(
    ("where", "stays"),
    [
        ("?x a :Map MINUS { ?x :text ?t }", False),
        ("?x a :Map OPTIONAL { ?x :text ?t } MINUS { ?y :text ?t }", True),
    ],
)
def test_minus_becomes_not_exists_only_where_they_agree(plan_of, where, stays):
    assert any(find(plan_of(simple(where)).prequery().where, Minus)) == stays


def test_plans_are_the_same_every_time_and_on_any_thread(plan_of):
    query = simple("?x a :Map ; :made ?d ; :cites ?y MINUS { ?y :text 'a' }", "?x :cites ?y")
    with ThreadPoolExecutor(8) as threads:
        assert {plan.stages() for plan in threads.map(plan_of, [query] * 32)} == {
            plan_of(query).stages()
        }


def test_spelling_makes_no_difference(plan_of):
    clean = simple("?x a :Map . ?x :text ?t . FILTER(regex(?t, 'é#'))", tail="ORDER BY DESC(?t)")
    odd = simple(
        '?x rdf:type :Map;\u00a0:text $t;. # why\n filter REGEX(?t,"""\\u00e9#""")',
        tail="order by desc( ?t ) offset 0",
    )
    assert plan_of("\ufeff" + odd.replace("\n", "\r\n")).prequery() == plan_of(clean).prequery()


def test_deep_nesting_takes_bounded_work_to_order(plan_of):
    random, where = Random(1), ""
    for _ in range(17):
        links = " ".join(f"?x :cites ?v{random.randrange(12)} ." for _ in range(4))
        where = f"{links} {{ {where} }}" if where else links
    plan = plan_of(simple(where))
    search = JoinOrderSearch(plan.plan.context.statistics, plan.plan.context.layout)
    search.whole(plan.guarded)
    assert search.is_over_budget and len(search._plans) < 400
