"""Every part of the query language, end to end on the data of tests/support/shelf.py."""

import pytest

from tests.stores.marks import on_every_store, on_no_remote_store
from tests.support.servers import gateway_on
from tests.support.shelf import (
    DATA,
    HEAD,
    ONTOLOGY,
    PASSWORD,
    complex_,
    names,
    resource,
    simple,
    value,
)

pytestmark = on_every_store

TAGGED = "?x :text ?t . ?t knora-api:textValueHasStandoff ?tag . "
AWKWARD = r'"say \"<b>\" & \\u0022 } #\u0001"'


def ask(shelf, query, user=None, **parameters):
    auth = user and (user, PASSWORD)
    response = shelf.http.post("/gravsearch", content=query, auth=auth, params=parameters)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize(
    ("property_", "equal", "other"),
    [
        ("text", AWKWARD, '"say"'),
        ("text", AWKWARD + "@EN", AWKWARD + "@de"),
        ("count", "3", "4"),
        ("count", "3.0", "3.5"),
        ("count", '"+03"^^xsd:int', "-3"),
        ("weight", "2", "2.01"),
        ("weight", "2e0", "2e1"),
        ("isRare", "true", '"0"^^xsd:boolean'),
        ("page", '"https://example.org/a"^^xsd:anyURI', '"https://example.org/"^^xsd:anyURI'),
        (
            "seen",
            '"2019-08-30T12:45:20.12+02:00"^^xsd:dateTimeStamp',
            '"2019-08-30T10:45:20Z"^^xsd:dateTime',
        ),
        ("made", '"JULIAN:2018-04"^^knora-api:Date', '"ISLAMIC:1439-08-28"^^knora-api:Date'),
        ("genre", '"Tusche"^^knora-api:ListNode', '"Oil"^^knora-api:ListNode'),
        ("colour", '"#ff3333"^^knora-api:Color', '"#000000"^^knora-api:Color'),
        ("place", '"2661604"^^knora-api:Geoname', '"1"^^knora-api:Geoname'),
        ("shape", '"{}"^^knora-api:Geom', '"[]"^^knora-api:Geom'),
        ("span", '"1.5 - 10"^^knora-api:Interval', '"1.5 - 11"^^knora-api:Interval'),
    ],
)
def test_each_kind_of_value_compares(shelf, property_, equal, other):
    bound = f"BIND(<full> AS ?x) ?x :{property_} ?v"
    for where, holds in [
        (f"{bound} FILTER(?v = {equal})", True),
        (f"{bound} FILTER({other} = ?v)", False),
        (f"{bound} FILTER(?v != {other})", True),
        (f"{bound} FILTER(?v NOT IN ({other}, {equal}))", False),
        (f"{bound} VALUES ?v {{ {other} {equal} }}", True),
        (f"?x :{property_} {equal}", True),
        (f"?x :{property_} {other}", False),
    ]:
        assert names(ask(shelf, simple(where, tail=""))) == ["full"] * holds, where
    in_complex = complex_(f"?x :{property_} {equal.replace('^^knora-api', '^^simple')}")
    assert names(ask(shelf, in_complex)) == ["full"]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (simple("?x a :Item"), "chart full marked"),
        (simple("?x a knora-api:Resource"), "chart full marked"),
        (
            simple("?x a :Item . knora-api:GravsearchOptions knora-api:useInference false"),
            "full marked",
        ),
        (simple("?x a ?class FILTER(?class = :Print)"), "chart"),
        (simple("?x a knora-api:Resource FILTER NOT EXISTS { ?x :text ?t }"), "chart"),
        (simple("VALUES ?x { <secret> <gone> <full/values/text> <lists/art> <full> }"), "full"),
        (simple("?x dct:description ?d . ?d a xsd:integer"), "full"),
        (
            simple("?x dct:description ?d . dct:description knora-api:objectType xsd:string"),
            "full marked",
        ),
        (simple("?x dct:references <full>"), "chart full marked"),
        (simple("?x knora-api:hasLinkTo ?x"), "full"),
        (simple("?x :cites <gone>"), ""),
        (simple("?x knora-api:attachedToProject ?project"), "chart full marked"),
        (
            simple("?x :cites ?y . <secret> a knora-api:Resource FILTER(?y != <secret>)"),
            "chart full marked",
        ),
        (simple("?x :text ?t FILTER regex(?t, 'herrings. blue boat$')"), "marked"),
        (simple("?x :text ?t FILTER CONTAINS('See: 𝜋 red herrings. blue boat', ?t)"), "marked"),
        (simple("VALUES ?d { 'JULIAN:2018'^^knora-api:Date } { ?x :made ?d }"), "full"),
        (simple("?x :made ?d VALUES (?d ?n) { ('JULIAN:2018'^^knora-api:Date 1) }"), "full"),
        (complex_("?x knora-api:hasValue ?v . ?v a ?c FILTER(?c = knora-api:FileValue)"), "full"),
        (simple("?x ?p ?v FILTER(?v = 3)"), "full"),
        (simple("?x ?p ?y . ?y a knora-api:Resource FILTER(?y != ?x)"), "chart marked"),
        (
            simple("?y a knora-api:Resource . ?x a :Item FILTER NOT EXISTS { ?y :cites ?x }"),
            "chart marked",
        ),
        (simple("?x :cites ?y . ?x :genre ?a . ?y :genre ?b FILTER(?a != ?b)"), "chart"),
        (simple("?x :count ?n ; :weight ?w FILTER(?n > ?w && 3 >= ?n)"), "full"),
        (simple("?x :text ?t FILTER(lang(?t) = '')"), "marked"),
        (
            simple("?x rdfs:label ?l FILTER(STRSTARTS(?l, 'f') || CONTAINS(LCASE(?l), 'hön'))"),
            "chart full",
        ),
        (simple("?x a :Item OPTIONAL { ?x :genre ?g } FILTER(!BOUND(?g))"), "marked"),
        (simple("?x a :Item FILTER(!knora-api:matchLabel(?x, 'zurich'))"), "full marked"),
        (simple("?x a :Item FILTER knora-api:matchFulltext(?x, 'kunst boat')"), "chart marked"),
        (simple("?x a :Item FILTER knora-api:matchFulltext(?x, 'classified rdfh')"), ""),
        (simple("?x knora-api:hasStillImageFileValue ?f"), "full"),
        (simple("?x knora-api:creationDate ?c", tail="ORDER BY DESC(?c)"), "chart marked full"),
        (simple("?x a :Item OPTIONAL { ?x :genre ?g }", tail="ORDER BY ?g"), "marked chart full"),
        (
            complex_("?x a :Item OPTIONAL { ?x :genre ?g }", tail="ORDER BY DESC(?g)"),
            "full chart marked",
        ),
        (complex_("?x :genre ?g . ?g knora-api:listValueAsListNode <lists/art>"), "chart full"),
        (complex_("?x :genre ?g . ?g knora-api:listValueAsListNode <lists/ink>"), "full"),
        (complex_("?x :text ?t FILTER(lang(?t) = 'en')"), "full"),
        (complex_("?x knora-api:hasValue ?v . ?v a knora-api:StillImageFileValue"), "full"),
        (complex_("?x knora-api:hasFileValue ?f . ?f a knora-api:AudioFileValue"), ""),
        (
            complex_("?x knora-api:hasFileValue ?f . ?f knora-api:stillImageFileValueHasDimX 512"),
            "full",
        ),
        (
            complex_("?x :citesValue ?l . ?l knora-api:linkValueHasTarget ?y . ?y :count 3"),
            "chart full marked",
        ),
        (
            complex_(
                "?x knora-api:hasValue ?v . ?v knora-api:valueAsString ?s"
                " FILTER regex(?s, 'secret')"
            ),
            "",
        ),
        (complex_(TAGGED + "?tag :eventName 'launch'"), "marked"),
        (
            complex_(TAGGED + "FILTER(knora-api:toSimpleDate(?tag) = 'JULIAN:1699'^^simple:Date)"),
            "marked",
        ),
        (
            complex_(TAGGED + "FILTER(knora-api:toSimpleDate(?tag) > 'JULIAN:1699'^^simple:Date)"),
            "",
        ),
        (
            complex_(
                TAGGED
                + "?tag a :EventTag ; knora-api:standoffTagHasStartAncestor ?p ."
                + " ?p a standoff:StandoffRootTag"
            ),
            "marked",
        ),
        (
            complex_(
                TAGGED
                + "?tag a :EventTag ; knora-api:standoffTagHasStartParent ?p ."
                + " ?p a standoff:StandoffRootTag"
            ),
            "",
        ),
    ],
    ids=lambda case: case.partition("WHERE {")[2].strip()[:70],
)
def test_matches(shelf, query, expected):
    assert names(ask(shelf, query)) == expected.split()


@pytest.mark.parametrize(
    ("tag", "words", "holds"),
    [
        ("Italic", "red", True),
        ("Italic", "herrings", False),
        ("Paragraph", "herrings red", True),
        ("Paragraph", "herrings blue", False),
        ("Paragraph", "blue -red", True),
        ("Paragraph", "herring", False),
    ],
)
def test_words_within_one_tag(shelf, tag, words, holds):
    where = f"{TAGGED} ?tag a standoff:Standoff{tag}Tag"
    query = complex_(f"{where} FILTER knora-api:matchTextInStandoff(?t, ?tag, '{words}')")
    assert names(ask(shelf, query)) == ["marked"] * holds


def test_only_values_that_matched_and_were_asked_for_come_back(shelf):
    where = "?x :cites ?y ; :genre ?g . ?y :count ?n ; :weight ?w FILTER(?x != ?y)"
    answer = ask(shelf, simple(where, "?x :cites ?y . ?y :count ?n"), "member", schema="simple")
    assert [key for key in answer if key.startswith("shelf")] == ["shelf:cites"]
    assert answer["shelf:cites"]["@id"] == DATA + "full"
    assert {k: v for k, v in answer["shelf:cites"].items() if k.startswith("shelf")} == {
        "shelf:count": 3
    }


@pytest.mark.parametrize(
    ("user", "sources"), [(None, ["chart", "marked"]), ("member", ["chart", "marked", "secret"])]
)
def test_every_incoming_link_is_kept(shelf, user, sources):
    query = simple("?y :cites ?x . ?x :count 3 FILTER(?y != ?x)", "?y :cites ?x")
    links = ask(shelf, query, user)["knora-api:hasIncomingLinkValue"]
    nested = [link["knora-api:linkValueHasSource"] for link in links]
    assert names({"@graph": nested}) == sources
    back = nested[0]["shelf:citesValue"]
    assert back["knora-api:linkValueHasTargetIri"] == {"@id": DATA + "full"}
    in_simple = ask(shelf, query, user, schema="simple")["knora-api:hasIncomingLink"]
    assert names({"@graph": in_simple}) == sources


def test_a_link_value_nests_its_target(shelf):
    statements = "?x :citesValue ?l . ?l knora-api:linkValueHasTarget ?y . ?y :count ?n"
    answer = ask(shelf, complex_(f"{statements} . ?x a :Map", "?x :citesValue ?l . ?y :count ?n"))
    target = answer["shelf:citesValue"]["knora-api:linkValueHasTarget"]
    assert target["shelf:count"]["knora-api:intValueAsInt"] == 3


@pytest.mark.slow
@on_no_remote_store  # Some stores fail on queries of this size.
def test_the_largest_queries_allowed_are_answered(shelf):
    chain = " ".join(f"?x :count ?n{n} ." for n in range(199))
    assert names(ask(shelf, simple(chain))) == ["full"]
    choices = " || ".join(f"?n = {n}" for n in range(2400))
    assert names(ask(shelf, simple(f"?x :count ?n FILTER({choices})"))) == ["full"]
    listed = " ".join(map(str, range(4900)))
    assert names(ask(shelf, simple(f"?x :count ?n VALUES ?n {{ {listed} }}"))) == ["full"]
    nested = "?x :count ?n " + "FILTER NOT EXISTS { ?x :weight ?w " * 18 + "}" * 18
    assert names(ask(shelf, simple(nested))) == ["full"]
    nested = "?x :count ?n " + "OPTIONAL { ?x :weight ?w { ?x a :Map } UNION { " * 9 + "}" * 18
    assert names(ask(shelf, simple(nested, "?x :weight ?w"))) == ["full"]


def test_untidy_languages_and_labels(tmp_path):
    def item(name, genre, language):
        content = f'kb:valueHasString "colour\\u001E" ; kb:valueHasLanguage "{language}"'
        return (
            resource(name)
            + value(name, ":text", "Text", content)
            + value(name, ":genre", "List", f"kb:valueHasListNode <lists/{genre}>")
        )

    data = HEAD + ONTOLOGY + item("a", "ink", "de_CH") + item("b", "art", "en-GB")
    data += '<lists/ink> rdfs:label "Acquerello"@it . <a> rdfs:label "Basel"@de .'
    (tmp_path / "data.ttl").write_text(data, encoding="utf-8")
    with gateway_on(tmp_path / "data.ttl") as gateway:
        assert names(ask(gateway, simple("?x :text 'colour'@en-GB"))) == ["b"]
        assert names(ask(gateway, simple("?x rdfs:label 'Basel'@de"))) == ["a"]
        assert names(ask(gateway, simple("?x :genre ?g", tail="ORDER BY ?g"))) == ["b", "a"]
        answer = ask(gateway, simple("?x :text ?t", "?x :text ?t"), schema="simple")
    assert answer["@graph"][0]["shelf:text"] == {"@value": "colour", "@language": "de-ch"}


def test_an_equality_of_variables_stays_in_its_block(shelf):
    where = "?x :text ?t OPTIONAL { { ?y :cites ?x FILTER(?y = ?x) } ?y :text ?t }"
    assert names(ask(shelf, simple(where, tail="ORDER BY ?y"))) == ["marked", "full"]
