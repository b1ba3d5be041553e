"""A bad query is refused with its position, its cause and a hint."""

import random
import re

import pytest

from schemas.errors import Problem
from tests.support.shelf import complex_, simple

ITEM = "?x a :Item . "

# Each case is a query, its error code, the text at the reported position, and part of the message.
CASES = [
    (simple("?x a :Item ?x :text ?t"), "syntax_error", "?x :text", "Expected '.'"),
    (simple("?x :text ?t FILTER(?t = )"), "syntax_error", ")", "Expected an expression"),
    (simple("?x :text ?t FILTER(?t = “a”)"), "syntax_error", "“", "typographic quote"),
    (simple("?x :text ?t . FILTR(?t)"), "syntax_error", "FILTR", "Did you mean FILTER?"),
    (simple('?x :text "open'), "syntax_error", '"open', "not closed"),
    (simple(r'?x :text ?t FILTER regex(?t, "\d")'), "syntax_error", r"\d", "backslash"),
    (simple(r'?x :text "\uD800"'), "syntax_error", '"', "surrogate"),
    (simple("?x :text ?t VALUES (?t ?u) { (1) }"), "syntax_error", "VALUES", "one entry"),
    (simple("?x knora:text ?t"), "unknown_name", "knora:text", "Did you mean knora-api:?"),
    (simple("?x :colur ?t"), "unknown_name", ":colur", "Did you mean :colour?"),
    (simple("?x a :item"), "unknown_name", ":item", "Did you mean :Item?"),
    (simple("?x knora-api:weight ?w"), "unknown_name", "knora-api:weight", "0042/shelf"),
    (simple("?x dct:abstract ?t"), "unknown_name", "dct:abstract", "derives from it"),
    (simple("?x ?p ?y FILTER(?p = :cite)"), "unknown_name", ":cite", "Did you mean :cites?"),
    (simple("?x :citesValue ?l"), "unknown_name", ":citesValue", "complex schema"),
    (simple("?x :text ?t . ?t knora-api:valueAsString ?s"), "unknown_name", "knora", "complex"),
    (simple('?x :made "1700"^^xsd:gYear'), "unknown_name", "xsd:gYear", "knora-api:Date"),
    (complex_("?x :text ?t . ?t knora-api:previousValue ?o"), "unknown_name", "knora", "previous"),
    (complex_("?x knora-api:hasPermissions ?p"), "unknown_name", "knora", "hasPermissions"),
    (
        complex_("?x :made ?d . ?d knora-api:dateValueHasStartYear 1"),
        "unknown_name",
        "knora",
        "toSimpleDate",
    ),
    (
        simple("?x a <http://www.knora.org/ontology/0042/shelf#Item>"),
        "unknown_name",
        "<",
        "internal",
    ),
    (
        simple("?x a <http://api.knora.org/ontology/knora-admin/v2#User>"),
        "unknown_name",
        "<",
        "knora-admin",
    ),
    (simple(ITEM, tail="limit 5"), "unsupported", "limit", "LIMIT"),
    (simple(ITEM, tail="OFFSET 1 LIMIT 5"), "unsupported", "LIMIT", "page size"),
    (simple(ITEM, tail="GROUP BY ?x"), "unsupported", "GROUP", "GROUP BY"),
    (simple(ITEM + "{ SELECT ?x { ?x ?p ?o } }"), "unsupported", "SELECT", "Subqueries"),
    (simple(ITEM + "SERVICE <urn:x> { }"), "unsupported", "SERVICE", "SERVICE"),
    (simple(ITEM).replace("WHERE", "FROM <urn:g> WHERE"), "unsupported", "FROM", "FROM"),
    ("SELECT * { ?s ?p ?o }", "unsupported", "SELECT", "CONSTRUCT"),
    (simple("?x :text+ ?t"), "type_error", ":text+", "from a resource to a resource"),
    (simple("GRAPH ?g { ?x :text ?t }"), "unsupported", ":text", "attachedToProject"),
    (simple("?x :text ?t FILTER isIRI(?t)"), "unsupported", "isIRI", "isIRI"),
    (simple("?x ?p ?y FILTER(?p = rdfs:label)"), "unsupported", "rdfs", "statement of its own"),
    (complex_("?x :made ?d, ?e FILTER(?d < ?e)"), "type_error", "?d <", "toSimpleDate(?d)"),
    (simple("?x !:cites ?t"), "unsupported", "!", "paths"),
    (simple("?x :cites [ a :Item ]"), "unsupported", "[", "Blank nodes"),
    (simple("?x :count ?n FILTER(?n + 1 > 2)"), "unsupported", "+", "Arithmetic"),
    (simple("?x :count ?n BIND(1 AS ?m)"), "unsupported", "BIND", "IRI"),
    (simple('?x :text ?t FILTER knora-api:match(?t, "a")'), "unsupported", "knora", "matchText"),
    (simple("?x :made ?d FILTER(?d = 1700)"), "type_error", "?d = ", "^^knora-api:Date"),
    (simple("?x :text ?v ; :count ?v"), "type_error", ":count", "line 8, column 4"),
    (simple('?x :count "3"'), "type_error", ":count", "Write a literal like"),
    (
        simple("?x :genre ?g FILTER(?g = <lists/ink>)"),
        "type_error",
        "?g = ",
        "^^knora-api:ListNode",
    ),
    (simple('?x :genre ?g FILTER(?g < "a"^^knora-api:ListNode)'), "type_error", "?g <", "order"),
    (simple("?x ?p ?o"), "type_error", "?o", "?o a knora-api:Resource"),
    (simple("?x dct:description ?d"), "type_error", "?d", "integer literal or a text literal"),
    (complex_("?x :count ?n FILTER(?n = 3)"), "type_error", "?n = ", "intValueAsInt"),
    (complex_('?x :text ?t FILTER regex(?t, "a")'), "type_error", "regex", "valueAsString"),
    (
        complex_('?x :made ?d FILTER(?d = "JULIAN:1"^^simple:Date)'),
        "type_error",
        "?d =",
        "toSimple",
    ),
    (complex_("?x knora-api:hasValue ?v", tail="ORDER BY ?v"), "type_error", "?v", "which kind"),
    (simple('?x :made "JULIAN:0"^^knora-api:Date'), "invalid_literal", '"JULIAN', "no year 0"),
    (simple("?x :count 99999999999999999999"), "invalid_literal", "999", "64-bit"),
    (simple('?x :seen "today"^^xsd:dateTime'), "invalid_literal", '"today', "time stamp"),
    (simple('?x :text ?t FILTER regex(?t, "a(")'), "invalid_literal", "regex", "missing )"),
    (simple('?x :text ?t FILTER regex(?t, "(?=a)")'), "invalid_literal", "regex", "looks around"),
    (simple('?x :text ?t FILTER regex(?t, "a", "g")'), "invalid_literal", "regex", "flags"),
    (
        simple('?x :text ?t FILTER knora-api:matchText(?t, "(a")'),
        "invalid_literal",
        '"(a',
        "bracket",
    ),
    (simple('?x :text "a"@en-a'), "invalid_literal", '"a', "not a language tag"),
    (simple('?x :text ?t FILTER(?t İN ("a"))'), "syntax_error", "İN", "Expected ')'"),
    (simple("?x :cites <a%zz>"), "invalid_literal", "<a", "IRI"),
    (simple("OPTIONAL { ?x a :Item }"), "invalid_query", "?x", "not bound in every match"),
    (simple("?x :text ?text FILTER(?txt = 'a')"), "invalid_query", "FILTER", "Did you mean ?text?"),
    (
        simple("?x :text ?t { ?x :count ?n } UNION { FILTER(?t = 'a') }"),
        "invalid_query",
        "FILTER",
        "?t, which is not bound in its own block",
    ),
    (
        simple(ITEM + "{ ?x :count ?n } UNION { FILTER NOT EXISTS { ?x :text ?t } }"),
        "invalid_query",
        "FILTER",
        "?x",
    ),
    (simple(ITEM + "?y :text ?t"), "invalid_query", ":text", "not connected"),
    (simple(ITEM + "?y a :Item"), "invalid_query", "a :Item\n", "?y is not connected"),
    (simple(ITEM, tail="ORDER BY ?k"), "invalid_query", "?k", "ORDER BY"),
    (simple(ITEM, "?x :text ?t"), "invalid_query", ":text", "not in WHERE"),
    (simple(ITEM, "?y knora-api:isMainResource true"), "invalid_query", "knora", "2 variables"),
    (simple("?x a standoff:StandoffBoldTag"), "invalid_query", "standoff:S", "complex schema"),
    (simple("?x :text ?t FILTER regex(?t, ?t)"), "invalid_query", "regex", "string"),
    (simple(ITEM + "FILTER" + "(" * 5000), "limit_exceeded", "(((", "limits.nesting"),
    (simple(ITEM, tail="OFFSET " + "9" * 5000), "limit_exceeded", "OFFSET", "limits.page_number"),
    (simple("?x :count ?n VALUES ?n {" + " 1" * 6000 + "}"), "limit_exceeded", "1", "limits.terms"),
]


@pytest.mark.parametrize(("query", "code", "place", "words"), CASES, ids=[c[3] for c in CASES])
def test_refusal(plan_of, query, code, place, words):
    with pytest.raises(Problem) as refusal:
        plan_of(query)
    problem = refusal.value
    assert problem.code == code
    assert words in f"{problem} {problem.hint}"
    assert problem.hint
    rest = "\n".join(query.split("\n")[problem.at.line - 1 :])[problem.at.column - 1 :]
    assert rest.startswith(place)


@pytest.mark.parametrize(
    ("query", "setting"),
    [
        (simple(ITEM + "#" * 100_000), "query_bytes"),
        (simple(ITEM * 200), "patterns"),
        (simple("?x :count ?n FILTER(?n<" + "(" * 900 + "1" + ")" * 900 + "&&?n>0)"), "nesting"),
    ],
    ids=["size", "patterns", "brackets that look like an IRI"],
)
def test_limits(plan_of, query, setting):
    with pytest.raises(Problem) as refusal:
        plan_of(query)
    assert f"limits.{setting}" in refusal.value.hint


def test_a_query_whose_line_breaks_curl_dropped(plan_of):
    with pytest.raises(Problem) as refusal:
        plan_of(simple(ITEM + "# a comment").replace("\n", " "))
    assert "--data-binary" in refusal.value.hint


@pytest.mark.slow
def test_mangled_queries_are_refused_or_compiled_but_never_crash(plan_of):
    chance = random.Random(3)
    bodies = [re.findall(r'"[^"]*"|[^\s(){}]+|\S', q.partition("WHERE {")[2]) for q, *_ in CASES]
    bodies = [body for body in bodies if 0 < len(body) < 50]
    tokens = sorted({token for body in bodies for token in body})
    compiled = 0
    for _ in range(2500):
        body = list(chance.choice(bodies))
        for _ in range(chance.randint(1, 2)):
            place = chance.randrange(len(body))
            alike = [token for token in tokens if token[0] == body[place][0]]
            body[place] = chance.choice(alike if chance.random() < 0.8 else tokens)
        head = chance.choice([simple, complex_])("").partition("WHERE {")[0]
        try:
            plan_of(f"{head} WHERE {{ {' '.join(body)}")
            compiled += 1
        except Problem as problem:
            assert len(problem.cause) <= 800
    assert compiled > 50
