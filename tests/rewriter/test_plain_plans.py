"""The shape of plans for ordinary RDF."""

from backends.remote.vendors import Blazegraph
from rewriter.algebra import scope
from rewriter.algebra.tree import Exists, Filter, Triple, Values
from rewriter.algebra.walk import children, find
from rewriter.compiler import Compiler
from rewriter.layouts.plain import PlainLayout
from rewriter.optimizer.prepared import PreparedQuery
from rewriter.syntax.parser import parse
from schemas.access import ANONYMOUS
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import read_ontology
from schemas.plain.rules import Hidden, HidingRule, Status
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import Iri
from tests.support.library import query

_STATUS = Status((Iri("urn:status"),), ("draft",))
_LAYOUT = PlainLayout(
    read_ontology((), Aliases({"http://schema.org/": "https://schema.org/"})),
    rules=(
        HidingRule(
            frozenset(), Hidden(("urn:drafts",), (), (Iri("urn:Donor"),), (), (), (_STATUS,))
        ),
    ),
)


def where_of(text, for_store=()):
    parsed = parse(query(text), prefixes=COMMON_PREFIXES)
    return PreparedQuery(Compiler(_LAYOUT, for_store).compile(parsed, ANONYMOUS)).count().where


def nesting(tree):
    return isinstance(tree, Exists) + max(map(nesting, children(tree)), default=0)


def test_a_statement_s_property_is_tested_before_its_guards_look_anything_up():
    steps = scope.steps(where_of("BIND(<urn:a> AS ?x) ?x schema:name ?name ; schema:url ?url"))
    after = steps[next(n for n, step in enumerate(steps) if isinstance(step, Triple)) + 1 :]
    assert isinstance(after[0], Values)
    assert isinstance(after[1], Filter) and any(find(after[1], Exists))


def test_guards_stay_shallow_for_a_store_that_is_slow_to_plan_them():
    assert nesting(where_of("?y schema:about ?x")) == 5
    assert nesting(where_of("?y schema:about ?x", Blazegraph.passes)) == 3
