"""The work of planning is bounded. It is counted in function calls, since time is noisy."""

import cProfile
from contextlib import suppress

import pyoxigraph as ox
import pytest

from backends.remote.vendors.generic import GenericRenderer
from rewriter.compiler import Compiler
from rewriter.layouts.plain import PlainLayout
from rewriter.optimizer import join_order
from rewriter.syntax.parser import parse
from schemas.access import ANONYMOUS
from schemas.errors import Problem
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import read_ontology
from schemas.plain.rules import Hidden, HidingRule
from tests.support import shelf
from tests.support.shelf import simple


def repeated(text, times, between=" "):
    return between.join(text.format(n, n + 1) for n in range(times))


def calls(work):
    with cProfile.Profile() as profile, suppress(Problem):
        work()
    return sum(entry.callcount for entry in profile.getstats())


def chain(length):
    links = "?x :cites ?v0 . " + repeated("?v{0} :cites ?v{1} .", length)
    return simple(links, links)


GROWING = {
    "a chain in CONSTRUCT": chain,
    "untyped IRIs": lambda n: simple(
        f"?x a :Item FILTER({repeated('<u:{0}> = <v:{0}>', n, '||')})"
    ),
    "untyped objects": lambda n: simple(repeated("?x ?p{0} ?o{0} FILTER(?o{0} = 1)", n // 2)),
    "conjuncts": lambda n: simple(f"?x :count ?n FILTER({repeated('?n != {0}', 4 * n, '&&')})"),
    "OPTIONALs": lambda n: simple("?x a :Item " + repeated("OPTIONAL {{ ?x :text ?t{0} }}", n)),
}


@pytest.mark.parametrize("written", GROWING.values(), ids=GROWING)
@pytest.mark.slow_variants
def test_four_times_the_query_is_about_four_times_the_work(plan_of, written):
    plan_of(written(2))
    small, large = (calls(lambda n=n: plan_of(written(n))) for n in (20, 80))
    assert 2 * small < large < 6 * small


def test_the_ways_to_a_blank_node_are_not_tried_one_by_one():
    rule = HidingRule(frozenset(), Hidden(resources=("urn:hidden",)))
    compiler = Compiler(PlainLayout(read_ontology((), Aliases()), rules=(rule,)))

    def work(layers):
        ways = repeated("?a{1} :p ?a{0}, ?b{0} . ?b{1} :p ?a{0}, ?b{0} .", layers)
        cycles = f"?a{layers} :p ?a{layers} . ?b{layers} :p ?b{layers}"
        query = parse(simple(f"?a0 :p ?x . {ways} {cycles}"))
        assert compiler.compile(query, ANONYMOUS)
        return calls(lambda: compiler.compile(query, ANONYMOUS))

    assert work(12) < 4 * work(6)


def test_a_long_misspelt_name_is_compared_with_few_others(plan_of):
    def work(names):
        known = repeated("?x :cites ?" + "ab" * 90 + "{0} .", names)
        return calls(lambda: plan_of(simple(f"{known} FILTER(?{'aab' * 60})")))

    assert work(20) < 3 * work(2)


def test_combinations_of_subclasses_are_refused_before_they_are_made(plan_of):
    variables, classes = repeated("?c{0}", 30), ":Item " * 30
    with pytest.raises(Problem, match="100000 cells"):
        plan_of(simple(f"{repeated('?x a ?c{0} .', 30)} VALUES ({variables}) {{ ({classes}) }}"))


def test_a_path_is_refused_before_its_steps_are_multiplied_out():
    path = "^(" * 15 + repeated(":a{0}?", 6, "/") + "/" + repeated(":b{0}", 300, "/") + ")" * 15
    with pytest.raises(Problem, match="This path has"):
        parse(simple(f"?x {path} ?y"))


@pytest.mark.slow
def test_the_search_for_a_join_order_stops_at_its_budget(plan_of):
    plan = plan_of(simple(repeated("?x :cites ?v{0} .", 195)))
    search = join_order.JoinOrderSearch(plan.plan.context.statistics, plan.plan.context.layout)
    ordered = search.whole(plan.guarded).group
    assert len(ordered.patterns) == len(plan.guarded.patterns)
    assert search.is_exhausted and search.work < 2 * join_order._WORK_BUDGET


@pytest.mark.parametrize("budget", [0, 300, 1000])
def test_a_join_order_past_the_budget_gives_the_same_answer(plan_of, monkeypatch, budget):
    store = ox.Store()
    store.load(shelf.shelf(), ox.RdfFormat.TRIG)
    text = simple(
        "?x a :Item OPTIONAL { ?x :cites ?y } ?x :count ?n MINUS { ?x :text 'none' } "
        "FILTER(!BOUND(?y) || ?n > 0)"
    )

    def answer():
        query = GenericRenderer().query(plan_of(text).prequery())
        return query, [row["x"] for row in store.query(query)]

    searched, expected = answer()
    monkeypatch.setattr(join_order, "_WORK_BUDGET", budget)
    written, found = answer()
    assert written != searched and found == expected and found
