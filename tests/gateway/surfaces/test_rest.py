"""The REST API, in both layouts."""

import asyncio
import csv
import io
import tomllib
from itertools import product

import pyoxigraph as ox
import pytest

from backends.columnar.backend import ColumnarBackend
from backends.remote.transport import Transport
from gateway.samples import Sample
from schemas.errors import Problem
from schemas.terms import RDFS
from tests.stores import pool
from tests.stores.marks import on_every_store, on_stores
from tests.support.apps import answers, client_on
from tests.support.servers import encoded, sample_settings

BOOK = "https://catalogue.example.org/book/"
LETTERS_API = """
[prefixes]
letters = "http://example.org/ontology/1707/letters/simple/v2#"

[[api.operations]]
route = "/letters"
query = '''
CONSTRUCT { ?x knora-api:isMainResource true } WHERE {
  ?x a letters:Letter ; letters:creationDate ?date ; letters:hasAuthor $author .
  FILTER(?date = $period)
  OPTIONAL { ?x letters:hasSubject ?subject }
  OPTIONAL { ?x letters:title ?title }
}'''
parameters = { author = { type = "iri", repeatable = true }, period = "date" }
fields = { iri = "?x", date = "?date", subjects = ["?subject"], title = "?title" }
"""


def books(gateway, query):
    rows = gateway.http.get(f"/api/books?{query}").raise_for_status().json()
    return [row["iri"].removeprefix(BOOK) for row in rows]


def test_a_row_has_the_fields_in_the_readers_language(catalogue):
    (row,) = catalogue.http.get("/api/books?period=1632&lang=it").json()
    assert row == {
        "iri": f"{BOOK}dialogo",
        "title": "Dialogo sopra i due massimi sistemi del mondo",
        "authors": ["Galileo Galilei"],
        "date": "1632",
        "subjects": ["Astronomy", "Physics"],
        "shelfmark": "Rar 106",
        "price": None,
    }
    (row,) = catalogue.http.get("/api/books?period=1632&lang=de-CH").json()
    assert row["subjects"] == ["Astronomie", "Physik"]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("period=1543-06-15", "de-revolutionibus fabrica"),
        ("period=1620/1670", "dialogo micrographia"),
        ("author=chatel", "institutions-de-physique"),
        ("author=newt&period=1700/1800&subject=", "opticks"),
        (
            "subject=https://catalogue.example.org/subject/chemistry"
            "&subject=https://catalogue.example.org/subject/geography",
            "theatrum traite-de-chimie",
        ),
        ("author=%22%7D+.+%3Fa+%3Fb+%3Fc", ""),
        ("filter=date:>=1831", "mechanism origin"),
        ("filter=date:>1780&filter=date:<1800", "traite-de-chimie fysikis-apanthisma"),
        ("filter=title:^opt", "opticks"),
        ("filter=shelfmark:=Rar+101", "de-revolutionibus"),
        ("filter=date:<1600&filter=shelfmark:!=Rar+101", "fabrica theatrum"),
        (f"filter=iri:={BOOK}origin", "origin"),
        ("require=price", ""),
        ("sort=desc(date)&page_size=2", "origin mechanism"),
        ("sort=authors&sort=-date&page_size=2&page=5", "opticks principia"),
        ("page=9", ""),
    ],
)
@on_stores("fuseki")
def test_parameters_work_on_the_whole_result(catalogue, query, expected):
    assert books(catalogue, query) == expected.split()


def test_a_filter_chooses_rows_and_leaves_them_whole(catalogue):
    rows = catalogue.http.get("/api/books?filter=subjects:=Physik&period=1687").json()
    assert [row["subjects"] for row in rows] == [["Astronomy", "Mathematics", "Physics"]]


def test_links_lead_through_every_page(catalogue):
    url, seen = "/api/books?page_size=5&sort=desc(title)&filter=date:>1543", []
    while url:
        response = catalogue.http.get(url)
        assert response.headers["X-Total-Count"] == "17"
        assert ("prev" in response.links) == bool(seen)
        assert response.links["last"]["url"].endswith("page=4")
        seen += response.json()
        url = response.links.get("next", {}).get("url")
    whole = catalogue.http.get("/api/books?sort=desc(title)&filter=date:>1543").json()
    assert (seen, len(whole)) == (whole, 17)
    assert catalogue.http.get("/api/books?page=9").headers["X-Total-Count"] == "19"


@pytest.mark.parametrize("listed", [1, 4, 5, 6])
def test_the_total_is_the_same_whether_listed_or_counted(tmp_path, monkeypatch, listed):
    monkeypatch.setattr("gateway.engine.pagination._COUNTED_BY_LISTING", listed)
    (tmp_path / "data.nt").write_text("".join(f"<urn:{n}> <urn:p> <urn:{n}> .\n" for n in range(5)))
    paths = [f"/api/records?page_size=2&page={page}" for page in range(1, 5)]
    pages = answers(tmp_path / "data.nt", paths, {"cache": {"matches": 0}})
    assert [len(page.json()) for page in pages] == [2, 2, 1, 0]
    assert {page.headers["X-Total-Count"] for page in pages} == {"5"}


def test_an_etag_spares_the_body(catalogue):
    tags = {catalogue.http.get(f"/api/books?{q}").headers["ETag"] for q in ("", "", "format=csv")}
    assert len(tags) == 2
    held = {"If-None-Match": ", ".join(f"W/{tag}" for tag in tags)}
    assert catalogue.http.get("/api/books", headers=held).status_code == 304
    assert catalogue.http.get("/api/books?period=1700", headers=held).status_code == 200


def test_formats(catalogue):
    as_csv = catalogue.http.get("/api/books?period=1790&lang=el", headers={"Accept": "text/csv"})
    assert as_csv.headers["content-type"] == "text/csv; charset=utf-8"
    (row,) = csv.DictReader(io.StringIO(as_csv.text))
    assert (row["title"], row["price"]) == ("Φυσικής απάνθισμα", "")
    for_excel = catalogue.http.get("/api/books?period=1790&lang=el&format=excel")
    assert for_excel.content == b"\xef\xbb\xbf" + as_csv.content
    document = catalogue.http.get("/api/books?format=jsonld&page_size=1&sort=-date").json()
    assert document["schema:author"]["schema:name"] == "Charles Darwin"
    assert document["knora-api:mayHaveMoreResults"] is True
    facet = catalogue.http.get("/api/books/by-place?format=jsonld&page_size=1").content
    assert {q.object.value for q in ox.parse(facet, ox.RdfFormat.JSON_LD)} > {"London", "5"}


def test_a_facet_is_filtered_and_sorted_as_a_whole(catalogue):
    response = catalogue.http.get("/api/books/by-place?filter=count:>1&sort=-label&page_size=1")
    assert [(row["label"], row["count"]) for row in response.json()] == [("Paris", 2)]
    assert response.headers["X-Total-Count"] == "2"
    rows = catalogue.http.get("/api/books/by-place?filter=label:^v.*NEZ&lang=it").json()
    assert [row["label"] for row in rows] == ["Venezia"]


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("books?period=soon", "period"),
        ("books?period=1700&period=1800", "period"),
        ("books?subject=no+iri", "subject"),
        ("books?subject=http://jena.apache.org/text%23query", "subject"),
        ("books?author=%2C%21", "author"),
        ("books?author=%FF", "author"),
        ("books?autor=x", "autor"),
        ("books?page=0", "page"),
        ("books?page_size=1001", "page_size"),
        ("books?format=pdf", "format"),
        ("books?lang=%22", "lang"),
        ("books?sort=titel", "sort"),
        ("books?require=nothing", "require"),
        ("books?filter=title", "filter"),
        ("books?filter=title:(", "filter"),
        ("books?filter=date:>soon", "filter"),
        ("books/by-place?filter=label:(", "filter"),
        ("search", "q"),
        ("search?q=a+b+c+d+e+f+g+h+i+j+k", "q"),
        ("labels/nothing", "iri"),
    ],
)
def test_a_bad_parameter_is_named(catalogue, path, named):
    response = catalogue.http.get(f"/api/{path}")
    assert response.status_code == 400
    assert f"parameter {named}" in response.json()["detail"]


def test_the_built_in_operations_on_plain_rdf(catalogue):
    def get(path):
        return catalogue.http.get(f"/api/{path}").raise_for_status().json()

    assert get("classes")[0] == {"class": "https://schema.org/Book", "label": "Book", "count": 18}
    assert len(get("records?class=schema:CreativeWork")) == 19
    assert get("records?class=schema:Atlas") == get("search?q=ORBIS+theatr")
    assert get(f"labels/{BOOK}dialogo?lang=it")[0]["label"].startswith("Dialogo")
    assert get(f"classes/{encoded(BOOK + 'dialogo')}")[0]["classes"] == ["https://schema.org/Book"]
    assert get(f"labels/{BOOK}de-motu-cordis") == get("search?q=cordis") == []


def test_the_built_in_operations_on_knora_data(letters):
    def get(path, **options):
        return letters.http.get(f"/api/{path}", **options).raise_for_status().json()

    (anonymous, *_), (editor, *_) = get("classes"), get("classes", auth=("editor", "letters"))
    assert (anonymous["label"], anonymous["count"]) == ("Letter", 30)
    assert editor["count"] > 30
    in_other_schema = anonymous["class"].replace("/simple", "")
    assert len(get(f"records?class={encoded(in_other_schema)}")) == 30
    assert get("labels/http://rdfh.ch/1707/euler")[0]["label"] == "Leonhard Euler"
    assert get("classes/http://rdfh.ch/1707/euler")[0]["classes"][0].endswith("#Person")
    assert [row["label"] for row in get("search?q=lexel+anders")] == ["Anders Johan Lexell"]
    unknown = letters.http.get("/api/records?class=urn:nothing")
    assert (unknown.status_code, "parameter class" in unknown.json()["detail"]) == (400, True)


def test_an_operation_on_knora_data():
    files = sorted(Sample.LETTERS.config.parent.glob("*.ttl"))

    async def ask():
        async with client_on(*files, settings=tomllib.loads(LETTERS_API)) as client:
            asked = "author=http://rdfh.ch/1707/euler&period=1740/1749&sort=-date&require=subjects"
            filtered = "filter=date:<1731&filter=title:euler"
            return [(await client.get(f"/api/letters?{q}")).json() for q in (asked, filtered)]

    by_euler, early = asyncio.run(ask())
    assert [row["iri"].rpartition("-")[2] for row in by_euler] == ["1748", "1747", "1742"]
    assert all(row["date"].startswith("GREGORIAN:174") and row["subjects"] for row in by_euler)
    assert [row["date"] for row in early] == ["JULIAN:1730-07-13 CE", "GREGORIAN:1728-08-24 CE"]


def test_csv_holds_no_formula(tmp_path):
    texts = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", " =1", '=",\n"', "-5", "plain"]
    lines = (f"<urn:{n}> <{RDFS.label}> {ox.Literal(text)} ." for n, text in enumerate(texts))
    (tmp_path / "data.nt").write_text("\n".join(lines))
    (response,) = answers(tmp_path / "data.nt", ["/api/records?format=csv"])
    cells = [row["label"] for row in csv.DictReader(io.StringIO(response.text))]
    assert cells == [*(f"'{text}" for text in texts[:-2]), "-5", "plain"]


@pytest.mark.parametrize("sample", list(Sample))
def test_a_page_costs_at_most_four_store_requests(sample, monkeypatch):
    settings = sample_settings(sample)
    files = [sample.config.with_name(name) for name in settings["store"]["files"]]
    owner, name = (Transport, "read") if pool.NAME else (ColumnarBackend, "_evaluate")
    real, requests = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *arguments: requests.append(1) or real(*arguments))

    async def costs():
        async with client_on(*files, settings=settings) as client:
            for path, size, format_ in product(
                ("records?sort=label&require=classes", "search?q=the+o", "classes?"),
                (2, 1000),
                ("json", "jsonld"),
            ):
                requests.clear()
                response = await client.get(f"/api/{path}&page_size={size}&format={format_}")
                assert int(response.headers["X-Total-Count"]) > 2
                assert 0 < len(requests) <= 4, (path, size, format_)

    asyncio.run(costs())


QUERY = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x <urn:p> ?y %s }"


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        ({"query": QUERY % "?"}, "line 1, column"),
        ({"query": QUERY % ", $z"}, "parameter z is not declared"),
        ({"parameters": {"y": "iri"}}, "has ?y for a parameter"),
        ({"parameters": {"sort": "iri"}}, "parameter sort already"),
        ({"parameters": {"n": {"type": "integer", "default": "x"}}}, "not an integer"),
        ({"fields": {"a": "?z"}}, "No match binds ?z"),
        ({"facet": "?y", "fields": {"a": "?y"}}, "has no ?y"),
        ({"route": "/a/{b}"}, "parameter b is not declared"),
        ({"route": "a b"}, "not a route"),
        ({"route": "/docs"}, "documentation has that route"),
        ({"query": None, "query_file": "absent.rq"}, "absent.rq: No such file"),
    ],
)
@pytest.mark.slow_variants
def test_a_faulty_operation_stops_the_start(tmp_path, operation, cause):
    (tmp_path / "data.nt").write_text("<urn:a> <urn:p> <urn:b> .")
    settings = {"api": {"operations": [{"route": "/a", "query": QUERY % "", **operation}]}}
    with pytest.raises(Problem, match="In the operation") as refusal:
        answers(tmp_path / "data.nt", [], settings)
    assert cause in str(refusal.value)


def test_the_documentation_lists_each_operation_as_text(tmp_path):
    (tmp_path / "data.nt").write_text("<urn:a> <urn:p> <urn:b> .")
    operation = {"route": "/a", "query": QUERY % "", "summary": "<script>alert(1)</script>"}
    paths = ["/api/docs", "/api/openapi.json", "/api/clases"]
    docs, described, missing = answers(
        tmp_path / "data.nt", paths, {"api": {"operations": [operation]}}
    )
    assert "&lt;script&gt;alert" in docs.text and "<script" not in docs.text
    assert described.json()["openapi"] == "3.1.0"
    assert all(f"GET {path}<" in docs.text for path in described.json()["paths"])
    assert (missing.status_code, missing.json()["hint"]) == (404, "Did you mean /api/classes?")


MIXED = """PREFIX : <urn:>
:a :v "c. 1790/1800" ; <http://www.w3.org/2004/02/skos/core#prefLabel> "Z" ;
  <http://purl.org/dc/terms/title> "A" .
:b :v "undated" . :c :v [] . :d :v "um 1543" . :e :v 7 .
:f :v "1543-06"^^<http://www.w3.org/2001/XMLSchema#gYearMonth> .
:g :v "-0300"^^<http://www.w3.org/2001/XMLSchema#gYear> . :h :v :a .
"""


def test_refinements_go_by_what_a_field_shows(tmp_path):
    (tmp_path / "data.ttl").write_text(MIXED)
    query = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x <urn:v> ?v }"
    fields = {"iri": "?x", "value": "?v", "year": {"variable": "?v", "year": True}}
    operations = [
        {"route": "/rows", "query": query, "fields": fields},
        {"route": "/values", "query": query, "facet": "?v", "fields": {"iri": "value"}},
    ]
    expected = {
        "rows?require=year&sort=year": "g d f a",
        "rows?require=value": "a b d e f g h",
        "rows?filter=year:!=1543": "a g",
        "rows?filter=value:>6": "e",
        "rows?filter=value:>1700": "a",
        "rows?filter=value:>u": "b d",
        "values?filter=iri:=1543": "1543-06",
        "values?filter=iri:=u:a": "a",
        "values?sort=iri&page_size=3": "7 -0300 1543-06",
    }
    settings = {"prefixes": {"u": "urn:"}, "api": {"operations": operations}}
    paths = [f"/api/{path}" for path in (*expected, "labels/urn:a")]
    *responses, labels = answers(tmp_path / "data.ttl", paths, settings)
    found = (" ".join(str(row["iri"]).removeprefix("urn:") for row in r.json()) for r in responses)
    assert dict(zip(expected, found, strict=True)) == expected
    assert labels.json() == [{"iri": "urn:a", "label": "Z", "labels": ["A", "Z"]}]


STAR = """PREFIX : <urn:> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
:author rdfs:subPropertyOf :maker .
:a a :C ; :name "A" ; <urn:old:name> "Alias" ; :author :p, :draft ; :maker :q ; :editor :r ;
  :secret "s" ; :note "n" ; :size 1, 2 ; :part [ :name "inner" ], <urn:old:thing> .
:b a :C . :c a :C ; :editor :p ; :size 3 . :draft a :Draft .
"""


@on_every_store
def test_fields_fetched_as_one_star_are_those_fetched_one_by_one(tmp_path):
    (tmp_path / "data.ttl").write_text(STAR.replace(" :name", " <urn:new:name>"))
    query = """PREFIX : <urn:> CONSTRUCT { ?x knora-api:isMainResource true ; :maker ?makers }
    WHERE {
      ?x a :C
      OPTIONAL { ?x <urn:new:name> ?names } OPTIONAL { ?x :maker ?makers }
      OPTIONAL { ?x :author|:editor ?people } OPTIONAL { ?x :secret ?secrets }
      OPTIONAL { ?x :part ?parts } OPTIONAL { ?x :note ?unread }
      OPTIONAL { ?x :size ?sizes } FILTER(?sizes < $below)
    }"""
    names = ("names", "makers", "people", "secrets", "parts", "sizes")
    fields = {"iri": "?x", **{name: [f"?{name}"] for name in names}}
    operation = {
        "route": "/a",
        "query": query,
        "fields": fields,
        "parameters": {"below": "integer"},
    }
    settings = {
        "plain": {"aliases": {"urn:old:": "urn:new:"}},
        "access": [{"visible_to": ["r"], "properties": ["urn:secret"], "classes": ["urn:Draft"]}],
        "api": {"operations": [operation]},
    }
    paths = ["/api/a", "/api/a?require=iri", "/api/a?below=2"]  # A refinement keeps the OPTIONALs.
    folded, unfolded, small = (r.json() for r in answers(tmp_path / "data.ttl", paths, settings))
    empty = {name: [] for name in names}
    a = {
        "iri": "urn:a",
        "names": ["A", "Alias"],
        "makers": ["urn:p", "urn:q"],
        "people": ["urn:p", "urn:r"],
        "secrets": [],
        "parts": ["urn:new:thing"],
        "sizes": [1, 2],
    }
    c = {**empty, "iri": "urn:c", "people": ["urn:p"], "sizes": [3]}
    assert folded == unfolded == [a, {**empty, "iri": "urn:b"}, c]
    assert small == [{**a, "sizes": [1]}]


def test_the_largest_search_does_not_multiply_its_matches(letters, catalogue):
    for gateway, words in ((letters, "a b c d e f g i l t"), (catalogue, "m ma mat p ph pr n o l")):
        assert gateway.http.get("/api/search", params={"q": words}).raise_for_status().json()
