"""REST operations whose template is a SELECT."""

import asyncio

import pytest

from gateway.samples import Sample
from schemas.errors import Problem
from tests.stores import pool
from tests.stores.marks import on_stores
from tests.support.apps import answers, client_on
from tests.support.servers import sample_settings

EX = "https://example.org/"
DATA = f"""PREFIX : <{EX}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
:old {{
  :a a :Book ; :name "Rome"@en, "Rome"@fr ; :about :art, :law ; :pages "010"^^xsd:int ;
    :date "1700"^^xsd:gYear ; :by :ada ; :note "red wine" .
  :b a :Book ; :name "Optics" ; :about :art ; :pages 5 ; :date "1750-05-02"^^xsd:date ;
    :by :ada, :bob ; :note "white wine", "red ink" ; :isRare true .
}}
:new {{
  :c a :Book ; :name "=Sum" ; :about :sea ; :pages 100 ; :by :bob ; :copy [ :mark 1 ] .
  :d a :Book ; :name "Draft" ; :pages 5 ; :date "1800-01-01T10:00:00Z"^^xsd:dateTime .
  :ada :name "Ada" . :bob :name "Bob" . :law :broader :art .
}}
:h a :Book, :Secret ; :name "Hidden" ; :about :art ; :pages 5 .
"""
PARAMETERS = {
    **{name: {"type": "iri", "repeatable": True} for name in ("x", "y", "p", "g")},
    "s": {"type": "string", "repeatable": True},
    "t": "term",
    "n": {"type": "integer", "repeatable": True},
    "m": "decimal",
    "f": "boolean",
    "d": {"type": "date", "repeatable": True},
    "w": "words",
    "k": "keywords",
}
BOOKS = "SELECT ?b {{ ?b a :Book . {} }}".format
# For each template, the rows of some calls. A comma separates the cells of a row.
CASES = {
    BOOKS("?b :about $x"): {"": "a b c d", "x=:art": "a b", "x=:art&x=:law&x=:sea": "a b c"},
    BOOKS("?b :about/:broader* $x"): {"": "a b c d", "x=:law": "a", "x=:art&x=:law": "a b"},
    BOOKS("?b :name $s"): {"s=Rome": "a", "s=Rome&s=Optics": "a b", 's="} ?a ?b ?c {': ""},
    BOOKS("?b :by|:name $t"): {"t=:bob": "b c", "t=Rome": "a"},
    BOOKS("?b :pages $n"): {"n=10": "a", "n=10&n=5": "a b d"},
    BOOKS("?b :isRare $f"): {"f=1": "b", "f=false": ""},
    BOOKS("?b :date $d"): {"d=1700-03": "a", "d=1750&d=1800": "b d", "d=1600/1760": "a b"},
    BOOKS("?b :date|:name ?v FILTER(?v < $d)"): {"d=1750-05-02": "a", "d=1750-05-03": "a b"},
    BOOKS("?b :date ?v FILTER(?v != $d)"): {"d=1700-12/1750-04": "b d", "d=1750&d=1800-01": "a"},
    BOOKS("?b :date ?v FILTER($d <= ?v)"): {"": "a b c d", "d=1750-05": "b d", "d=1801": ""},
    BOOKS("?b :pages ?v FILTER(?v > $m && ?v != $n)"): {"m=5.5": "a c", "n=5&n=10": "c"},
    BOOKS("?b :pages ?v FILTER(?v IN ($n, 100))"): {"n=10&n=7": "a c"},
    BOOKS("?b :by/:name ?v FILTER(STRSTARTS(?v, $s))"): {"": "a b c d", "s=A&s=Z": "a b"},
    BOOKS("?b :name ?v BIND(UCASE($s) AS ?u) FILTER(UCASE(?v) = ?u)"): {
        "": "a b c d",
        "s=optics&s=draft": "b d",
    },
    BOOKS("?b :name ?v FILTER REGEX(?v, $s, 'q')"): {"s=(&s=aft": "d"},
    BOOKS("FILTER NOT EXISTS { ?b :about $x }"): {"": "a b c d", "x=:law&x=:sea": "b d"},
    BOOKS("MINUS { ?b $p [] }"): {"": "a b c d", "p=:copy&p=:isRare": "a d"},
    BOOKS("{ ?b :by $x } UNION { ?b :about $y }"): {"": "a b c d", "x=:ada&y=:sea": "a b c"},
    BOOKS("GRAPH $g { ?b :pages ?v }"): {"": "a b c d", "g=:old": "a b", "g=:old&g=:no": "a b"},
    BOOKS("VALUES ?b { $x :d }"): {"": "a b c d", "x=:a&x=:b&x=:h": "a b d"},
    BOOKS("?b :note ?v FILTER knora-api:matchText(?v, $w)"): {"w=red win": "a"},
    BOOKS("FILTER EXISTS { ?b :note ?v FILTER knora-api:matchText(?v, $k) }"): {
        "k=red win": "a b",
        "k=whi ink": "b",
    },
    "SELECT ?v { ?b :by $x ; :pages ?v }": {"": "5 5 10 100", "x=:ada&x=:bob": "5 10 100"},
    "SELECT * { GRAPH $g { ?b :pages 5 } }": {"": "b d", "g=:new": "d"},
    "SELECT $x ?v { $x :pages ?v ; :by :bob }": {
        "": "b,5 c,100",
        "x=:c": "c,100",
        "x=:a&x=:b": "b,5",
    },
    "SELECT ?b ?v { ?b :pages 5 OPTIONAL { ?b $p ?v } }": {
        "": "b,None d,None",
        "p=:isRare&p=:about": "b,art b,True d,None",
    },
    "SELECT ?v { BIND($x AS ?b) ?b :pages ?v }": {"": "5 5 10 100", "x=:b&x=:d": "5 5"},
    "SELECT ?b { ?b :pages 5 } VALUES ?b { $x }": {"": "b d", "x=:a&x=:d": "d"},
    "SELECT (COUNT(*) AS ?v) { ?b a :Book ; :about $x }": {"": "4", "x=:art&x=:law": "2"},
    "SELECT $x (COUNT(*) AS ?v) { ?b :about $x } GROUP BY $x": {
        "": "art,2 law,1 sea,1",
        "x=:art": "art,2",
        "x=:art&x=:sea": "art,2 sea,1",
    },
    "SELECT $d (COUNT(*) AS ?v) { ?b a :Book ; :date ?e FILTER(?e >= $d) }": {
        "": "None,4",
        "d=1750&d=1790": "GREGORIAN:1750 CE,2 GREGORIAN:1790 CE,1",
    },
    "SELECT ?a { ?b :by ?a ; :pages ?v } GROUP BY ?a HAVING(SUM(?v) > $m)": {
        "": "ada bob",
        "m=15": "bob",
    },
    "SELECT (SUM(IF(?a = $x, 1, 0)) * COALESCE($m, 1) AS ?v) (BOUND($m) AS ?e) { ?b :by ?a }": {
        "x=:ada": "2,False",
        "x=:ada&x=:bob&m=0.5": "2,True",
    },
    "SELECT ?b { ?b :pages ?v } ORDER BY ABS(?v - $m) LIMIT 2": {"m=99": "c a", "": "a b"},
    "SELECT ?v { { SELECT * { ?b a :Book ; :by $x } ORDER BY DESC(?b) LIMIT 1 } ?b :name ?v }": {
        "": "Draft",
        "x=:ada": "Optics",
    },
    "SELECT ?v { ?b :copy ?v }": {"": "None"},
    "SELECT ?b { ?b a :Book ; $t ?v }": {"t=:isRare": "b", "t=no IRI": ""},
}
TABLE = {
    "route": "/table",
    "query": "SELECT * { ?b :pages ?pages OPTIONAL { ?b :date ?date } } ORDER BY ?pages",
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    (file := tmp_path_factory.mktemp("select") / "data.trig").write_text(DATA)
    return file


def settings(*operations):
    return {
        "prefixes": {"ex": EX},
        "access": [{"classes": ["ex:Secret"]}],
        "oai": {"enabled": False},
        "api": {
            "builtin": False,
            "operations": [o | {"query": f"PREFIX : <{EX}> {o['query']}"} for o in operations],
        },
    }


def operation(query, route="/a", **more):
    used = {name: each for name, each in PARAMETERS.items() if f"${name}" in query}
    return {"route": route, "query": query, "parameters": used} | more


def written(response):
    assert response.status_code == 200, response.text
    rows = (",".join(map(str, row.values())) for row in response.json())
    return " ".join(rows).replace(EX, "")


def test_a_parameter_stands_wherever_a_term_can(data):
    operations = [operation(query, f"/{n}") for n, query in enumerate(CASES)]
    calls = [(n, query, call) for n, query in enumerate(CASES) for call in CASES[query]]
    found = answers(data, [f"/api/{n}?{call}" for n, _, call in calls], settings(*operations))
    wrong = {
        (query, call): rows
        for (_, query, call), response in zip(calls, found, strict=True)
        if (rows := written(response)) != CASES[query][call]
    }
    assert wrong == {}


def test_defaults_choices_routes_and_fields(data):
    parameters = {"who": "iri", "least": {"type": "integer", "default": 6, "choices": [1, 6]}}
    query = "SELECT * { ?b :by $who ; :pages ?n ; :date ?d FILTER(?n >= $least) }"
    fields = {"book": "?b", "year": {"variable": "?d", "year": True}, "kind": {"constant": "B"}}
    given = {"route": "/by/{who}", "query": query, "parameters": parameters, "fields": fields}
    paths = [f"/api/by/{EX}ada", "/api/by/ex:ada?least=1&sort=-year", "/api/by/ex:ada?least=2"]
    default, chosen, wrong = answers(data, paths, settings(given))
    assert default.json() == [{"book": f"{EX}a", "year": 1700, "kind": "B"}]
    assert written(chosen) == "b,1750,B a,1700,B"
    assert (wrong.status_code, "least" in wrong.json()["detail"]) == (400, True)


@pytest.mark.parametrize(
    ("modifiers", "call", "expected"),
    [
        ("", "", "b d a c"),
        ("LIMIT 2 OFFSET 1", "", "d a"),
        ("LIMIT 0", "", ""),
        ("", "sort=-date", "d b a c"),
        ("", "sort=pages&sort=desc(b)&require=date", "d b a"),
        ("", "filter=pages:>=10", "a c"),
        ("", "filter=date:=1750&filter=b:!=ex:a", "b"),
        ("LIMIT 3", "filter=b:/[A-C]$", "b a"),
    ],
)
def test_the_pages_hold_each_row_once_and_agree_on_the_total(data, modifiers, call, expected):
    paths = [f"/api/table?{call}&page_size={n}&page={p}" for n in (1, 3) for p in range(1, 7)]
    pages = answers(data, paths, settings(TABLE | {"query": f"{TABLE['query']} {modifiers}"}))
    books = [row["b"].removeprefix(EX) for page in pages for row in page.json()]
    assert books == expected.split() * 2
    assert {page.headers["X-Total-Count"] for page in pages} == {str(len(expected.split()))}


def test_formats_and_documentation(data):
    wrapped = operation("SELECT ?count { :c :name ?count }", envelope={"r": "rows", "n": "total"})
    paths = ["table?format=csv&page_size=1", "a", "a?format=csv", "a?format=jsonld", "openapi.json"]
    csv, enveloped, formula, linked, described, page = answers(
        data, [f"/api/{path}" for path in (*paths, "docs")], settings(TABLE, wrapped)
    )
    assert csv.text.splitlines() == ["b,pages,date", f"{EX}b,5,1750-05-02"]
    assert csv.links["last"]["url"].endswith("page=4")
    assert enveloped.json() == {"r": [{"count": "=Sum"}], "n": 1}
    assert formula.text.splitlines()[1] == "'=Sum"
    assert linked.json()["@graph"] == [{"count": "=Sum"}]
    assert described.json()["paths"]["/api/table"]["get"]["x-fields"] == ["b", "pages", "date"]
    body = described.json()["paths"]["/api/a"]["get"]["responses"]["200"]["content"]
    row = body["application/json"]["schema"]["properties"]["r"]["items"]
    assert "string" in row["properties"]["count"]["type"]
    assert "/api/table" in page.text


def test_only_filtering_and_sorting_are_bound_by_the_limit_on_rows(data):
    paths = ["/api/table", "/api/table?sort=b"]
    whole, refused = answers(data, paths, settings(TABLE), sparql_rows=3, patterns=20)
    assert len(whole.json()) == 4
    assert (refused.status_code, "sparql_rows" in refused.text) == (400, True)


def test_a_call_that_cannot_be_answered_says_why(data):
    operations = (
        operation(BOOKS("?b :name ?v FILTER REGEX(?v, $s)"), "/regex"),
        operation(BOOKS("?b :pages ?v FILTER(?v + $n > $m)"), "/both"),
        operation(BOOKS("$x $p ?b . $y :by ?b . GRAPH $g { ?b :by [] }"), "/many"),
    )
    many = "&".join(f"{name}=ex:{n}" for name in "xypg" for n in range(50))
    calls = {"regex?s=(": "regular expression", "both?n=1": "m is missing", f"many?{many}": "large"}
    found = answers(data, [f"/api/{call}" for call in calls], settings(*operations))
    for response, cause in zip(found, calls.values(), strict=True):
        assert (response.status_code, cause in response.json()["detail"]) == (400, True)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (operation("SELECT ?b { ?b :by }"), "line 1"),
        (operation("ASK { ?b :by ?a }"), "cannot be ASK"),
        (operation("SELECT ?b { ?b :by $who }"), "who is not declared"),
        (operation("SELECT ?b { ?b :by ?x }", parameters={"x": "iri"}), "has ?x for a parameter"),
        (operation("SELECT ?b { ?b :by $x }"), "Without the parameter x, no statement"),
        (operation("SELECT ?b { ?b :by ?a BIND(1 AS $n) }"), "a value of its own"),
        (operation("SELECT (?v * $n AS ?w) { ?b :pages ?v }"), "can have several values"),
        (operation("SELECT (:mine(?v) AS ?w) { ?b :pages ?v }"), "no function"),
        (operation("SELECT ?b { SERVICE :other { ?b ?p ?o } }"), "SERVICE"),
        (operation("SELECT * {}"), "no columns"),
        (TABLE | {"fields": {"a": "?page"}}, "?page, which is not selected"),
        (TABLE | {"fields": {"a": ["?b"]}}, "several values"),
        (TABLE | {"count": True}, "cannot have count"),
    ],
)
def test_a_faulty_operation_stops_the_start(data, given, cause):
    with pytest.raises(Problem) as refusal:
        answers(data, [], settings(given))
    assert f"In the operation {given['route']}" in str(refusal.value)
    assert cause in str(refusal.value)


@on_stores("oxigraph")
@pytest.mark.skipif(not pool.NAME, reason="It needs a remote store.")
def test_a_live_remote_store_cannot_run_one(data):
    with pytest.raises(Problem, match="A SELECT needs the embedded store"):
        answers(data, [], settings(TABLE))


def test_on_knora_data_it_finds_what_a_construct_finds():
    head = "PREFIX l: <http://elsewhere.example/ontology/1707/letters/simple/v2#>"
    where = "WHERE { ?x a $class ; a ?c ; l:creationDate ?d FILTER(?d >= $since) }"
    shared = {
        "parameters": {"class": "iri", "since": "date"},
        "fields": {
            "iri": "?x",
            "class": "?c",
            "date": "?d",
            "year": {"variable": "?d", "year": True},
        },
    }
    forms = {"/select": "SELECT *", "/construct": "CONSTRUCT { ?x knora-api:isMainResource true }"}
    operations = [shared | {"route": r, "query": f"{head} {f} {where}"} for r, f in forms.items()]
    letter = "http://third.example/ontology/1707/letters/v2%23Letter"

    async def run():
        own = sample_settings(Sample.LETTERS)
        files = [Sample.LETTERS.config.with_name(name) for name in own["store"]["files"]]
        async with client_on(*files, settings=own | {"api": {"operations": operations}}) as client:
            call = f"?class={letter}&since=JULIAN:1740&filter=year:<1760"
            return [(await client.get(f"/api{route}{call}")).json() for route in forms]

    selected, constructed = asyncio.run(run())
    assert selected == constructed and len(selected) > 2
