"""Binding a canned query gives the query that one would have written by hand."""

from dataclasses import replace

import pytest

from rewriter.algebra.tree import Variable
from rewriter.syntax.parser import parse
from rewriter.templates import AnyOf, EachOf, Template
from rewriter.templates.pruning import for_known_matches, for_selection
from rewriter.templates.stars import fold_star
from schemas.errors import Problem
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import Iri, Literal

PREFIXES = COMMON_PREFIXES | {"": "urn:"}
A, B = Iri("urn:a"), Iri("urn:b")


def text(where, shown=""):
    return (
        f"CONSTRUCT {{ ?x knora-api:isMainResource true . {shown} }} WHERE {{ ?x a :C . {where} }}"
    )


@pytest.mark.parametrize(
    ("template", "arguments", "expected"),
    [
        ("?x :p $v", {"v": Literal('"} . ?a ?b ?c')}, r'?x :p "\"} . ?a ?b ?c"'),
        ("?x :p $v", {}, ""),
        ("?x :p ?y . ?y :q ?z FILTER(?z > $v)", {}, ""),
        ("?x :p ?y FILTER(?y > $v && ?y < $w)", {"w": A}, "?x :p ?y FILTER(?y < :a)"),
        ("?x :p ?y, ?z FILTER(?y > $v)", {}, "?x :p ?z"),
        ("?x :p ?y . ?y a :D FILTER(?y = $v)", {}, "?x :p ?y . ?y a :D"),
        ("{ ?x :p ?y . ?y a :D FILTER(?y = $v) }", {}, ""),
        ("{ ?x :p $v ; :q $w } { ?x :r $w }", {"w": A}, "{ ?x :q :a } { ?x :r :a }"),
        ("{ ?x :p $v } UNION { ?x :q $w }", {"w": A}, "{ ?x :q :a }"),
        ("{ ?x :p $v } UNION { ?x :q $w }", {}, ""),
        ("FILTER NOT EXISTS { ?x :p $v }", {}, ""),
        ("MINUS { ?x :p $v ; :q 1 }", {}, ""),
        ("?x :p ?y ; :q ?z FILTER(?y = $v || ?z = $w)", {"v": A}, "?x :p ?y FILTER(?y = :a)"),
        ("?x :p ?y FILTER(?y = $v || ?y = :b)", {}, ""),
        (
            "MINUS { ?x :p ?y FILTER(?y > $v && ?y < $w) }",
            {"w": A},
            "MINUS { ?x :p ?y FILTER(?y < :a) }",
        ),
        ("FILTER NOT EXISTS { ?x :p $v ; :q $w }", {"w": A}, "FILTER NOT EXISTS { ?x :q :a }"),
        ("?x $v $w", {"v": A}, "?x :a ?w"),
        ("?x $v ?y FILTER(?y > $w)", {"v": A}, "?x :a ?y"),
        ("VALUES ?x { $v $w }", {"v": A}, "VALUES ?x { :a }"),
        ("GRAPH $v { ?x :p ?y }", {"v": A}, "GRAPH :a { ?x :p ?y }"),
        ("BIND($v AS ?x)", {}, ""),
        ("BIND($v AS ?x)", {"v": AnyOf((A, B))}, "VALUES ?x { :a :b }"),
        ("?x :p $v", {"v": AnyOf((A, B))}, "{ ?x :p :a } UNION { ?x :p :b }"),
        ("FILTER(?x = $v)", {"v": AnyOf((A, B))}, "FILTER(?x IN (:a, :b))"),
        ("FILTER(?x != $v)", {"v": AnyOf((A, B))}, "FILTER(?x != :a && ?x != :b)"),
        ("FILTER(!(?x < $v))", {"v": AnyOf((A, B))}, "FILTER(!(?x < :a || ?x < :b))"),
        (
            "{ ?x :p ?y FILTER(?y = $v) }",
            {"v": EachOf((A, B))},
            "{ ?x :p ?y_each FILTER(?y_each = :a) } "
            "FILTER EXISTS { ?x :p ?y_each2 FILTER(?y_each2 = :b) }",
        ),
    ],
)
def test_binding(template, arguments, expected):
    bound = Template.parse(text(template), PREFIXES).bind(**arguments)
    assert bound == parse(text(expected), prefixes=PREFIXES)


def test_a_test_of_two_parameters_needs_both():
    with pytest.raises(Problem, match="parameter w is missing"):
        Template.parse(text("FILTER(?x IN ($v, $w))"), PREFIXES).bind(v=A)


def test_a_statement_that_is_shown_outlives_its_filter():
    bound = Template.parse(text("?x :p ?y FILTER(?y > $v)", "?x :p ?y"), PREFIXES).bind()
    assert bound == parse(text("?x :p ?y", "?x :p ?y"), prefixes=PREFIXES)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("{ ?x :p ?a FILTER(?a > 1) } FILTER EXISTS { ?x :q ?b }", ""),
        ("{ ?x :p ?shown } UNION { ?x :q ?b }", None),
        ("?x :p ?a { ?a :q ?b } FILTER(?a != :b)", None),
        ("{ ?x :p :a }", None),
    ],
)
def test_only_what_merely_chooses_is_left_out_for_known_matches(where, expected):
    def query(written):
        return parse(text(written, "?x :p ?shown, :a"), prefixes=PREFIXES)

    assert for_known_matches(query(where)) == query(where if expected is None else expected)


@pytest.mark.parametrize(
    ("where", "expected"),
    [("{ ?x a :C ; :p ?a FILTER(?a > 1) }", "?x a :C"), ("{ ?x :p ?a FILTER(?a > 1) }", None)],
)
def test_the_class_in_a_block_can_bind_a_known_match(where, expected):
    def query(written):
        return parse(text("").replace("?x a :C .", written), prefixes=PREFIXES)

    assert for_known_matches(query(where)) == query(expected or where)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("OPTIONAL { ?x :p ?a } OPTIONAL { ?x :q ?a } OPTIONAL { ?a :r ?b }", ""),
        ("OPTIONAL { ?x :p ?a } OPTIONAL { ?a :r ?b } FILTER(!BOUND(?b))", None),
        ("?x :p ?a OPTIONAL { ?a a :D } OPTIONAL { ?x :q ?b }", "?x :p ?a OPTIONAL { ?a a :D }"),
        ("OPTIONAL { :p knora-api:objectType xsd:date }", None),
    ],
)
def test_optionals_that_only_feed_each_other_are_left_out_of_a_selection(where, expected):
    def query(written):
        return parse(text(written), prefixes=PREFIXES)

    assert for_selection(query(where)) == query(where if expected is None else expected)


@pytest.mark.parametrize(
    ("third", "is_folded"),
    [
        ("OPTIONAL { ?x :r ?c }", True),
        ("OPTIONAL { ?x :r|:s ?c }", True),
        ("OPTIONAL { ?x :r/:s ?c }", False),
        ("OPTIONAL { ?x ^:r ?c }", False),
        ("OPTIONAL { ?x a ?c }", False),
        ("OPTIONAL { ?x :r $c }", False),
        ("OPTIONAL { ?x $r ?c }", False),
        ("OPTIONAL { ?x :r ?unread }", False),
        ("OPTIONAL { GRAPH :g { ?x :r ?c } }", False),
        ("?x :s ?y OPTIONAL { ?y :r ?c }", False),
        ("OPTIONAL { ?x :r ?c } OPTIONAL { ?x :s ?c }", False),
        ("OPTIONAL { ?x :r ?c } FILTER(!BOUND(?c))", False),
        ("OPTIONAL { ?x :r ?c } :r knora-api:objectType xsd:date", False),
    ],
)
def test_only_an_optional_that_just_fetches_a_field_joins_the_star(third, is_folded):
    a, b, c = map(Variable, "abc")
    where = f"OPTIONAL {{ ?x :p ?a }} OPTIONAL {{ ?x :q ?b }} {third}"
    template = Template.parse(text(where), PREFIXES)
    _, star = fold_star(replace(template, query=replace(template.query, reported=(a, b, c))))
    assert list(star.properties) == ([a, b, c] if is_folded else [a, b])
