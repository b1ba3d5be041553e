"""SPARQL's grammar and its notes, the limits, and the line between SPARQL and Gravsearch."""

import json

import pyoxigraph as ox
import pytest

from backends.sparql.query_text import query_text
from backends.sparql.standard import StandardRenderer
from rewriter.algebra.paths import AlternativePath, InversePath, NegatedSet, RepeatedPath
from rewriter.algebra.sparql import RdfDataset
from rewriter.algebra.tree import Call, Closure, Group, Op, Variable, call
from rewriter.algebra.walk import contains
from rewriter.sparql.lowering import Lowering
from rewriter.syntax.parser import is_gravsearch, parse, parse_sparql
from schemas.errors import Problem
from schemas.terms import XSD, Iri, Literal, integer

PREFIXES = {"": "urn:", "k": "http://api.knora.org/ontology/knora-api/simple/v2#"}
A, B, X = Iri("urn:a"), Iri("urn:b"), Variable("x")
MARK = "CONSTRUCT { ?x k:isMainResource true }"


def parsed(text, **options):
    return parse_sparql(text, prefixes=PREFIXES, **options)


def refusal(text, read=parse_sparql, **options):
    with pytest.raises(Problem) as raised:
        read(text, prefixes=PREFIXES, **options)
    return raised.value


@pytest.mark.parametrize(
    ("odd", "usual"),
    [
        ("ASK { ?x :p () }", "ASK { ?x :p rdf:nil }"),
        (
            "ASK { (1 ?x) }",
            "ASK { _:a rdf:first 1 ; rdf:rest _:b . _:b rdf:first ?x ; rdf:rest () }",
        ),
        ("ASK { [ :p 1 ] :q [] ;; }", "ASK { _:a.b :p 1 . _:a.b :q _:a-b }"),
        ("ASK { 1 :p 2. true a1 }", "ASK { 1 :p 2 . true rdf:type 1 }"),
        ("ASK { ?x :p+1 }", "ASK { ?x :p +1 }"),
        ("ASK { ?x (:p) :a.}", "ASK { ?x :p :a }"),
        (r"\u0041SK { ?\u0078 :\U00000070 <urn:\u0061#> } # \u000a", "ASK { ?x :p <urn:a#> }"),
        (r'ASK { ?x :p "\u0022\\u0041" }', r"""ASK { ?x :p '"\\\u00750041' }"""),
        ("ASK { FILTER(?x -1*2) }", "ASK { FILTER(?x - (1 * 2)) }"),
        ("ASK { FILTER(?x NOT IN ()) }", "ASK { FILTER(!(?x IN ())) }"),
        ("ASK { FILTER isURI(uri(?x)) }", "ASK { FILTER isIRI(IRI(?x)) }"),
        ("ASK { FILTER(k:toSimpleDate(?x)) }", "ASK { FILTER(?x) }"),
        ("SELECT REDUCED ?x $x {} ORDERBY?x LIMIT1", "SELECT ?x {} ORDER BY ASC(?x) LIMIT 1"),
        (f"ASK {{}} OFFSET 01 LIMIT {'9' * 5000}", f"ASK {{}} LIMIT {2**62} OFFSET 1"),
        ("CONSTRUCT WHERE { ?x :p ?y }", "CONSTRUCT { ?x :p ?y } { ?x :p ?y }"),
        ("DESCRIBE * { ?x :p [] }", "DESCRIBE ?x WHERE { ?x :p [] }"),
        ("DESCRIBE :a :a", "DESCRIBE :a {}"),
    ],
    ids=lambda text: text[:40],
)
def test_spellings_of_one_tree(odd, usual):
    assert parsed(odd) == parsed(usual)


@pytest.mark.parametrize(
    "text",
    [
        "ASK { _:a :p ?x FILTER EXISTS { [] :q ?x } _:a :q 1.e0 }",
        "CONSTRUCT { _:a :p ?x } FROM :a FROM NAMED :b { _:a :p ?x } GROUP BY ?x",
        "SELECT (SUM(?x) AS ?n) (?n + 1 AS ?m) { ?s :p ?x } HAVING (?s) (1) ORDER BY MAX(?x)",
        "SELECT (MAX(?x) AS ?x) { ?s :p ?x } GROUP BY (?s AS ?s) STR(?s) (1 AS ?one)",
        "SELECT (GROUP_CONCAT(DISTINCT ?x; SEPARATOR='\\n') AS ?all) (COUNT(*) AS ?n) {}",
        "ASK { FILTER(?x) MINUS { ?x :p 1 } { SELECT ?y { ?x :p ?y } } BIND(1 AS ?x) }",
        "ASK { ?é ^(^:a)/(:b/:a)*|(:a?)+|!()|!^a ?x GRAPH ?g { {} } VALUES () { () } }",
        "ASK { FILTER(-(1) - -1 - (2 - +?x) / 3 * 4 < !(?x = 1) && :f() && xsd:double(1)) }",
        "BASE <x:/a> ASK { FILTER(k:matchText(IRI('b'), 'c')) } VALUES ?x { UNDEF }",
    ],
)
def test_a_valid_query_is_written_back(text):
    assert parse_sparql(query_text(parsed(text))) == parsed(text)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("", "", "Expected PREFIX, SELECT"),
        ("SELECT {}", "{", "Expected a variable, '*'"),
        ("ASK { ?x :p 1 true :p 2 }", "true", "Expected '.'"),
        ("ASK { ?x :p 1 . . }", ". }", "Expected a statement"),
        ("ASK { [] }", "}", "Expected a property"),
        ("ASK { () . }", ".", "Expected a property"),
        ("ASK { ?x [] 1 }", "[", "Expected a property"),
        ("ASK { ?x :p :-a }", "-", "Expected '.'"),
        ("ASK { ?·x :p 1 }", "?", "Expected a statement"),
        ("ASK { ?x :p** ?y }", "* ", "Expected a variable"),
        ("ASK { FILTER(?a<?b&&?c>?d) }", "<", "Expected ')'"),
        ("ASK { FILTER(!!true) }", "!t", "Expected an expression"),
        ("ASK { FILTER ?x }", "?", "Expected '(' or a function"),
        ("ASK { FILTER STRLN(?x) }", "STRLN", "no function STRLN"),
        ("ASK { FILTER SUBSTR(?x) }", "SUBSTR", "takes 2 or 3 arguments"),
        ("ASK {} HAVING :f(DISTINCT ?x)", "DISTINCT", "Custom aggregates"),
        ("ASK { FILTER BOUND(1) }", "BOUND", "takes a variable"),
        ("ASK { FILTER k:matchLabel(?x, 'a') }", "k:", "not supported in SPARQL"),
        (r"\u0041SK { ?\u0078 \u005Cu0031 }", r"\u005C", "Expected a property"),
        (r"ASK { ?\u0078 :p 'a\q' }", r"\q", "not an escape"),
        ("ASK { <a> :p 1 }", "<", "not an absolute IRI"),
        ("ASK {} LIMIT 1 LIMIT 2", "LIMIT 2", "Expected the end"),
        ("ASK {} LIMIT -1", "-", "Expected a whole number"),
        ("ASK { ?x :p 1 SELECT * {} }", "SELECT", "braces of its own"),
        ("ASK { SELECT * FROM :a {} }", "FROM", "Expected '{'"),
        ("ASK { VALUES ?x { $y } }", "$", "Expected '}'"),
        ("CONSTRUCT { ?x :p/:q 1 } {}", "/", "Expected a variable"),
        ("ASK { _:a :p 1 OPTIONAL { _:a :q 1 } }", ":q", "two basic graph patterns"),
        ("ASK { _:a :p 1 {} _:a :q 1 }", ":q", "two basic graph patterns"),
        ("ASK { GRAPH ?x {} BIND(1 AS ?x) }", "BIND", "cannot assign ?x"),
        ("SELECT ?x (1 AS ?x) {}", "(", "cannot assign ?x"),
        ("SELECT (1 AS ?x) {} VALUES ?x { 2 }", "(", "cannot assign ?x"),
        ("SELECT (1 AS ?x) {} GROUP BY ?x", "(", "cannot assign ?x"),
        ("ASK { ?x :p ?y } GROUP BY (?y AS ?x)", "(", "cannot assign ?x"),
        ("SELECT ?x {} ORDER BY COUNT(*)", "?", "neither grouped nor aggregated"),
        ("SELECT * {} HAVING (COUNT(*))", "SELECT", "SELECT * cannot"),
        ("SELECT (SUM(1 + MAX(?x)) AS ?n) {}", "MAX", "another aggregate"),
        ("ASK {} HAVING EXISTS { FILTER(MIN(?x)) }", "MIN", "in FILTER"),
        ("ASK { BIND(MIN(?x) AS ?y) }", "MIN", "in BIND"),
        ("ASK {} GROUP BY MIN(?x)", "MIN", "in GROUP BY"),
        ("ASK { SERVICE :a {} }", "SERVICE", "its own store only"),
        ("PREFIX e: <e:> insert DATA {}", "insert", "not updates"),
        ("DROP ALL", "DROP", "not updates"),
    ],
)
def test_errors(text, place, cause):
    problem = refusal(text)
    assert cause in problem.cause
    assert problem.at == (1, text.index(place) + 1)


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        (" " * 100_000, "bytes"),
        ("{" * 20 + "}" * 20, "nest too deeply"),
        (f"VALUES ?x {{ {'1 ' * 5000} }}", "too many terms"),
        ("?x :p 1 . " * 200, "201 patterns"),
        (f"?x ({'/'.join([':p'] * 200)})* 1", "201 patterns"),
        (f"?x :p ({'1 ' * 100})", "202 patterns"),
        (f"FILTER(REGEX(?x, '{'a' * 1000}') && REPLACE(?x, '{'a' * 1001}', ''))", "2000 char"),
        (f"FILTER(1{' + 1 - 1' * 1000})", "operations deep"),
    ],
    ids=lambda text: text[:20],
)
def test_limits(where, cause):
    problem = refusal(f"ASK {{ {where} }}")
    assert problem.code == "limit_exceeded"
    assert cause in problem.cause


def test_a_run_of_one_operator_is_one_call():
    (test,) = parsed(f"ASK {{ FILTER(?x{' -1' * 2000} + 1.e0) }}").select.where.patterns
    difference = Call(Op.MINUS, (X, *[integer(1)] * 2000))
    assert test.condition == call(Op.PLUS, difference, Literal("1.e0", XSD.double))


def test_paths():
    inverse, negated = parsed("ASK { ?x ^:a* 1 ; !(:a|^:b) 1 }").select.where.patterns
    assert inverse.path == InversePath(RepeatedPath(A, may_skip=True, may_repeat=True))
    assert negated.path == AlternativePath((NegatedSet((A,)), InversePath(NegatedSet((B,)))))


def test_braces_and_datasets_are_kept():
    query = parsed("ASK FROM NAMED :b FROM :a FROM :a { { {} } }")
    assert query.select.where == Group((Group((Group(()),)),))
    assert query.dataset == RdfDataset((A,), (B,))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("SELECT * { ?z :p [ ?y _:a ] MINUS { ?m :p 1 } FILTER(?f) } VALUES ?a {}", "z y a"),
        ("SELECT * { GRAPH ?g { SELECT ?b { ?a :p ?b } } BIND(?u AS ?c) }", "g b c"),
        ("CONSTRUCT { ?b :p [ :q ?a ] } { ?a :p ?c }", "b a"),
        ("DESCRIBE :a ?b { ?a :p ?b }", "b"),
        ("ASK { ?a :p ?b }", ""),
    ],
)
def test_columns(text, columns):
    assert [column.name for column in parsed(text).select.columns] == columns.split()


@pytest.mark.parametrize(
    ("base", "reference", "resolved"),
    [
        ("x://h/a/b?q#f", "", "x://h/a/b?q"),
        ("x://h/a/b", "../../c//d?#", "x://h/c//d?#"),
        ("x://h/a/b", "//i", "x://i"),
        ("urn:a:b", "#c", "urn:a:b#c"),
    ],
)
def test_relative_iris(base, reference, resolved):
    assert parsed(f"DESCRIBE <{reference}>", base=base).described == (resolved,)


def test_a_template_may_list_a_parameter():
    (values,) = parsed("ASK { VALUES ?v { $x } }", is_template=True).select.where.patterns
    assert values.rows == ((X,),)
    assert "Expected '}'" in refusal("ASK { VALUES ?v { ?x } }", is_template=True).cause


@pytest.mark.slow
def test_the_w3c_cases(conformance):
    for case in json.loads((conformance / "sparql/cases.json").read_text("utf-8")):
        if case.get("status") == 400:
            assert refusal(case["query"]).at, case["name"]
            continue
        query = parse_sparql(case["query"])
        written = query_text(query)
        assert parse_sparql(written) == query, case["name"]
        function = {ox.NamedNode("http://example/function"): lambda term: term}
        ox.Store().query(written, custom_functions=function)
        lowered = Lowering(query, integer(0)).select(query.select)
        if not contains(lowered, Closure):
            renderer = StandardRenderer()
            written = renderer.declared(renderer.select_query(lowered))
            ox.Store().query(written, custom_functions=function)


@pytest.mark.parametrize(
    ("text", "is_pointed"),
    [
        ("SELECT * { ?x :p 1 }", True),
        ("SELECT * { ?x :p", True),
        ("CONSTRUCT WHERE { ?x :p 1 }", True),
        ("CONSTRUCT { ?x :p 1 } { ?x :p 1 }", True),
        (MARK + "{ ?x :p 1 } LIMIT 1", True),
        (MARK + "{ ?x :p ?y FILTER(STRLEN(?y) > -?y) }", True),
        (MARK + "{ ?x :p }", False),
        (MARK + "{ SERVICE :a {} }", False),
        (MARK + "{ FILTER k:match(?x, 'a') }", False),
        ("DROP ALL", False),
    ],
)
def test_gravsearch_points_to_sparql_where_that_helps(text, is_pointed):
    advice = refusal(text, parse, suggests_sparql=False).hint
    assert "/sparql" not in advice
    assert refusal(text, parse).hint.startswith(advice)
    assert ("/sparql" in refusal(text, parse).hint) is is_pointed


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"PREFIX ask: <x:#> # SELECT\n{MARK} {{ broken", True),
        (f"construct{{?select :p '}}';<{PREFIXES['k']}isMainResource>true}}{{}}", True),
        ("CONSTRUCT { ?x :p 'k:isMainResource' } { ?x k:isMainResource true }", False),
        ("CONSTRUCT { # k:isMainResource\n } {}", False),
        ("CONSTRUCT WHERE { ?x k:isMainResource true }", False),
        ("SELECT * { ?x k:isMainResource true }", False),
    ],
)
def test_gravsearch_is_told_from_other_sparql(text, expected):
    assert is_gravsearch(text) is expected
