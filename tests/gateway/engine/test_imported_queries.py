"""On the embedded store, RAMOSE files and label queries answer as they did on Oxigraph."""

import asyncio
import re

import pyoxigraph as ox
import pytest
import yaml

from gateway.app import prepare
from gateway.engine.selects import select_rows
from gateway.runtime.label_query import ParsedLabelQuery, RawLabelQuery, fill_placeholders
from gateway.samples import Sample
from rewriter.algebra.tree import Triple, Variable
from rewriter.algebra.walk import find
from rewriter.sparql.lowering import Lowering
from schemas.access import ANONYMOUS
from schemas.rdf_terms import TermCache, oxigraph_term
from schemas.terms import XSD, Iri, Literal
from schemas.xsd.literals import canonical
from tests.support.apps import answers, client_on
from tests.support.servers import sample_settings, service_on

EX = "https://example.org/"
HEAD = f"PREFIX : <{EX}> PREFIX xsd: <{XSD['']}> "
DATA = """:a :n "05"^^xsd:int, 1.50 ; :is "1"^^xsd:boolean ; :name "Ada" ; :next :b ;
    :at "2001-02-03T04:05:06+00:00"^^xsd:dateTime . :b :n 5.0 ; :name "<https://example.org/a>" ."""
MOMENTS = {
    "dateTime": "2001-02-03T04:05:06Z",
    "date": "2001-02-03",
    "time": "04:05:06",
    "gYear": "2001",
    "gYearMonth": "2001-02",
    "gMonth": "--02",
    "gMonthDay": "--02-03",
    "gDay": "---03",
    "duration": "P1Y2DT3H",
}
SOURCES = " ".join(f'"{text}"^^xsd:{name} "{text}"' for name, text in MOMENTS.items())
DAYS = " ".join(f'"{year}-01-31"^^xsd:date' for year in range(1890, 2010))
INSTANTS = '"2000-02-29T23:59:59.5+02:00"^^xsd:dateTime "2003-03-31T00:00:00Z"^^xsd:dateTime'
SPANS = '"P13M"^^xsd:yearMonthDuration "-P1DT0.75S"^^xsd:dayTimeDuration'
QUERIES = [
    f"SELECT * {{ VALUES ?a {{ {INSTANTS} {DAYS} }} VALUES ?b {{ {SPANS} }} BIND(?a + ?b AS ?c) }}",
    f"SELECT * {{ VALUES ?a {{ {INSTANTS} {SPANS} }} VALUES ?b {{ {SPANS} }} BIND(?a-?b AS ?c) }}",
    f"SELECT * {{ VALUES ?a {{ {INSTANTS} }} VALUES ?b {{ {INSTANTS} }} BIND(?a - ?b AS ?c) }}",
    f"""SELECT ?a {{ VALUES ?a {{ {DAYS} }}
        FILTER("2000-01-01"^^xsd:date - ?a > "P999D"^^xsd:dayTimeDuration) }}""",
    "SELECT ?s { ?s :n 5 }",
    "SELECT ?s { ?s :n 1.5 ; :is true ; :at '2001-02-03T04:05:06Z'^^xsd:dateTime }",
    "SELECT ?s ?o { ?s :name [] OPTIONAL { ?s :next ?o . ?s :next/:n 5.00 } }",
    "SELECT ?s { ?s :name [] FILTER NOT EXISTS { ?s :n +5 } }",
    "SELECT DISTINCT # of all\n * { ?z :next ?a ; :name ?m }",
    "SELECT ?z ?a { { SELECT * { ?z :next ?a } } }",
    "SELECT ?s { ?s :name '[[uri]]' } # [[value]]",
    "SELECT ?o { VALUES ?s { [[uri]] [[subject]] } ?s :name ?o }",
    "SELECT ?o { :a [[value]]+ ?o }",
    "SELECT (xsd:yearMonthDuration('P14M') AS ?a) (xsd:dayTimeDuration('PT36H') AS ?b) {}",
    "SELECT ?o FROM [[uri]] { ?s :name ?o }",
    *(f"SELECT ?v (xsd:{name}(?v) AS ?w) {{ VALUES ?v {{ {SOURCES} }} }}" for name in MOMENTS),
]


def differences(file, asked):
    """Run label queries here and on Oxigraph. Give the answers that differ, and count rows."""
    (store := ox.Store()).load(path=file)

    def ordered(rows):
        # The order within GROUP_CONCAT is open, and Oxigraph respells values.
        def plain(cell):
            return "".join(sorted(canonical(cell).text)) if isinstance(cell, Literal) else cell

        return sorted(repr(list(map(plain, row))) for row in rows)

    async def run():
        wrong, count, terms = {}, 0, TermCache()
        async with service_on(file) as service:
            for text, arguments in asked:
                query = ParsedLabelQuery.read(text).bind(arguments)
                rows = await select_rows(service.session(ANONYMOUS), query, "")
                solutions = store.query(fill_placeholders(text, **arguments))
                columns = [Variable(each.value) for each in solutions.variables]
                theirs = ([cell and terms[cell] for cell in row] for row in solutions)
                own, expected = (
                    (list(query.select.columns), ordered(rows)),
                    (columns, ordered(theirs)),
                )
                wrong |= {text: (set(own[1]) ^ set(expected[1]), own[0])} if own != expected else {}
                count += len(rows)
        return wrong, count

    return asyncio.run(run())


@pytest.fixture
def data(tmp_path):
    (file := tmp_path / "data.ttl").write_text(HEAD + DATA)
    return file


def test_what_oxigraph_matched_still_matches(data):
    arguments = {"uri": Iri(f"{EX}a"), "value": Iri(f"{EX}next")}
    wrong, rows = differences(data, [(HEAD + query, arguments) for query in QUERIES])
    assert wrong == {} and rows > len(QUERIES)


@pytest.mark.parametrize(("first", "label"), [(":name", Literal("Ada")), (":next", f"{EX}b")])
def test_a_label_comes_from_the_first_branch_that_has_one(data, first, label):
    branches = (f"{{ [[uri]] {each} ?display }}" for each in (":none", first, ":name", ":next"))
    query = ParsedLabelQuery.read(
        f"{HEAD} SELECT DISTINCT * {{ {'UNION'.join(branches)} }} LIMIT 1"
    )

    async def run():
        async with service_on(data) as service:
            bound = query.bind({"uri": Iri(f"{EX}a")})
            return await select_rows(service.session(ANONYMOUS), bound, "")

    assert asyncio.run(run()) == [(label,)]


def label_queries(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if key in ("fetchUriDisplay", "fetchValueFromQuery") and value:
            yield value
        elif isinstance(value, dict | list):
            yield from label_queries(value)


def is_valid_in_oxigraph(text):
    try:
        return bool(ox.Store().query(fill_placeholders(text)).variables)
    except SyntaxError:
        return False


@pytest.mark.slow
def test_heritraces_own_queries_on_data_made_of_their_patterns(conformance, tmp_path):
    files = conformance.glob("heritrace/*/display_rules*.yaml")
    found = {q for f in files for q in label_queries(yaml.load(f.read_text(), yaml.CSafeLoader))}
    valid = sorted(filter(is_valid_in_oxigraph, found))
    assert valid == sorted(filter(ParsedLabelQuery.read, found))
    assert valid == sorted(filter(RawLabelQuery.read, found))
    asked, triples = [], []
    # Without ORDER BY, a LIMIT may keep any row.
    for number, text in enumerate(re.sub(r"LIMIT \d+", "", each) for each in valid):
        arguments = {name: Iri(f"{EX}{number}/{name}") for name in ("uri", "subject", "value")}
        query = ParsedLabelQuery.read(text).bind(arguments)
        patterns = list(find(Lowering(query, None).select(query.select), Triple))
        nodes = {term for each in patterns for term in each.terms[:2]}
        for pattern in patterns:
            terms = (
                t if not isinstance(t, Variable)
                else Iri(f"{EX}{number}/{t.name}") if t in nodes else Literal(t.name)
                for t in pattern.terms
            )  # fmt: skip
            triples.append(ox.Triple(*map(oxigraph_term, terms)))
        asked.append((text, arguments))
    ox.serialize(triples, file := tmp_path / "data.nt")
    wrong, rows = differences(file, asked)
    assert wrong == {} and rows > 30


def ramose(folder, *queries):
    operations = (
        f"#url /{n}/{{slot}}\n#sparql {HEAD} {query}\n" for n, query in enumerate(queries)
    )
    (file := folder / "api.hf").write_text("#url /v1\n" + "".join(operations))
    return {"api": {"ramose": [file]}, "oai": {"enabled": False}}


def test_the_limits_for_callers_bind_only_what_they_put_in(data, tmp_path):
    names = "|".join(f"name{n}" for n in range(400))
    settings = ramose(
        tmp_path,
        f"SELECT ?o {{ {'{' * 90} :a :name ?o {'}' * 90} FILTER({'(' * 70} true {')' * 70}) }}",
        f"SELECT ?o {{ {':a :name ?o . ' * 60} FILTER REGEX(?o, '{names}|[[slot]]') }}",
        "SELECT ?o { ?s ?p ?o }",
    )
    paths = ["0/x", "1/Ad", "2/x", f"1/{'a' * 2500}", f"0/{'a' * 3001}"]
    limits = {"patterns": 40, "nesting": 5, "query_bytes": 3000, "sparql_rows": 2}
    deep, long, whole, *refused = answers(data, [f"/v1/{p}" for p in paths], settings, **limits)
    assert deep.json() == long.json() == [{"o": "Ada"}] and len(whole.json()) == 8
    assert [each.json()["code"] for each in refused] == ["limit_exceeded"] * 2


@pytest.mark.slow
def test_an_answer_that_outgrows_the_memory_is_refused(data, tmp_path):
    rows = " ".join(f"?s{n} ?p{n} ?o{n} ." for n in range(7))
    texts = f"{rows[: len(rows) * 5 // 7]} BIND('{'a' * 5000}' AS ?text)"
    settings = ramose(tmp_path, f"SELECT * {{ {rows} }}", f"SELECT ?text {{ {texts} }}")
    for response in answers(data, ["/v1/0/x", "/v1/1/x"], settings, reader_megabytes=200):
        assert "reader_megabytes" in response.json()["hint"]


def test_what_goes_beyond_sparql_1_1_is_named_and_the_rest_is_served(data, tmp_path):
    lateral = "SELECT * { ?s :next ?o LATERAL { ?o :name ?name } }"
    settings = ramose(tmp_path, lateral, "SELECT ?lateral { :a :name ?lateral } # LATERAL")

    async def run():
        async with client_on(data, settings=settings) as client:
            return prepare(client.service), (await client.get("/v1/1/x")).json()

    warnings, rows = asyncio.run(run())
    assert rows == [{"lateral": "Ada"}] and sum("lacks (LATERAL)" in w for w in warnings) == 1
    assert RawLabelQuery.read(HEAD + lateral) and not ParsedLabelQuery.read(HEAD + lateral)


def test_on_knora_data_ramose_sees_the_simple_schema(tmp_path):
    letters = "http://gateway/ontology/1707/letters/simple/v2#"
    settings = ramose(
        tmp_path,
        f"SELECT ?date {{ ?x a <{letters}Letter> ; <{letters}creationDate> ?date }}",
        "SELECT * { ?x <http://www.knora.org/ontology/knora-base#hasPermissions> ?o }",
    )
    names = sample_settings(Sample.LETTERS)["store"]["files"]

    async def run():
        async with client_on(*map(Sample.LETTERS.config.with_name, names), settings=settings) as c:
            return [(await c.get(f"/v1/{n}/x")).json() for n in (0, 1)]

    dates, permissions = asyncio.run(run())
    assert {row["date"].partition(":")[0] for row in dates} >= {"GREGORIAN", "JULIAN"}
    assert permissions == []
