"""`gravgate query` and `gravgate explain` on SPARQL, and the aligned table."""

import re
from functools import partial

import pyoxigraph
import pytest

from gateway.cli.text_table import term_cell, text_table
from gateway.results.short_names import Shortener
from schemas.terms import XSD, BlankNode, Iri, Literal
from tests.support.servers import gravgate

DATA = """@prefix : <http://example.org/> .
:a :name "Ada"@en ; :age 36 ; :note "private" .
:b :name "高橋" ; :age 7 ; :note "private" .
:c :name "Cy" .
"""
SETTINGS = """store.files = ["data.ttl"]
prefixes.ex = "http://example.org/"
sparql.enabled = false
limits = { sparql_rows = 6, page_size = 2 }
access = [{ visible_to = ["staff"], properties = ["ex:note"] }]
"""
PEOPLE = "SELECT ?x ?name ?age { ?x ex:name ?name OPTIONAL { ?x ex:age ?age } } ORDER BY ?x"
NAMED = "CONSTRUCT { ?x knora-api:isMainResource true ; ex:name ?n } WHERE { ?x ex:name ?n }"
AGES = "CONSTRUCT WHERE { ?x ex:age ?age }"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """The endpoint is off, which does not concern the operator's command."""
    folder = tmp_path_factory.mktemp("querying")
    (folder / "data.ttl").write_text(DATA, encoding="utf-8")
    (folder / "gravgate.toml").write_text(SETTINGS)
    return folder / "gravgate.toml"


def printed(config, text, *options, command="query"):
    result = gravgate(command, config, "-", *options, input=text)
    assert result.returncode == 0, result.stderr
    return result.stdout


def lines_of(*batches):
    cell = partial(term_cell, Shortener({"xsd": str(XSD)}))
    cells = [[list(map(cell, row)) for row in batch] for batch in batches]
    return b"".join(text_table(("a", "b"), lambda: cells)).decode().split("\n")[:-1]


def test_a_select_is_an_aligned_table(config):
    assert printed(config, PEOPLE).splitlines() == [
        "x     name      age",
        "----  --------  ---",
        'ex:a  "Ada"@en   36',
        'ex:b  "高橋"      7',
        'ex:c  "Cy"',
    ]


def test_a_later_batch_widens_the_first():
    first, later = (BlankNode("_:b0"), Literal("true", XSD.boolean)), (Iri("urn:longer"), None)
    dated = (None, Literal("1742", XSD.gYear))
    assert lines_of([first], [later, dated])[2:] == [
        "_:b0          true",
        "<urn:longer>",
        '              "1742"^^xsd:gYear',
    ]


def test_a_long_cell_is_whole_and_widens_no_other_row():
    rows = [(Literal("x" * 500), Iri("urn:a")), (Literal("y"), Iri("urn:b"))]
    assert lines_of(rows)[2:] == [f'"{"x" * 500}"  <urn:a>', '"y"  <urn:b>']


@pytest.mark.parametrize(
    ("term", "shown"),
    [
        (Literal("\x1b[2J\x9b1m\x07"), r'"\u001B[2J\u009B1m\u0007"'),
        (Literal('a\r\n\tb\\n"'), r'"a\r\n\tb\\n\""'),
        (Literal("\u202egpj.exe\u2028"), r'"\u202Egpj.exe\u2028"'),
        (Literal("1\x08", XSD.integer), r'"1\u0008"^^xsd:integer'),
        (Literal("a", Iri("urn:\x1b")), r'"a"^^<urn:\u001B>'),
        (Literal("a", language="e\nn"), r'"a"@e\nn'),
        (Iri(f"{XSD}a\n"), rf"<{XSD}a\n>"),
    ],
)
def test_no_term_controls_the_terminal(term, shown):
    assert lines_of([(term, None)])[2:] == [shown]


@pytest.mark.slow_variants
@pytest.mark.parametrize("name", ["json", "xml", "tsv"])
def test_each_format_for_results_can_be_read_back(config, name):
    format_ = getattr(pyoxigraph.QueryResultsFormat, name.upper())
    solutions = pyoxigraph.parse_query_results(printed(config, PEOPLE, "--format", name), format_)
    assert [each["name"].value for each in solutions] == ["Ada", "高橋", "Cy"]


@pytest.mark.slow_variants
@pytest.mark.parametrize(
    ("name", "extension"),
    [
        *(("turtle", "ttl"), ("ntriples", "nt"), ("jsonld", "jsonld"), ("rdfxml", "rdf")),
        *(("json", "jsonld"), ("xml", "rdf")),
    ],
)
def test_each_format_for_graphs_can_be_read_back(config, name, extension):
    format_ = pyoxigraph.RdfFormat.from_extension(extension)
    graph = pyoxigraph.parse(printed(config, AGES, "--format", name), format_)
    assert sorted(each.object.value for each in graph) == ["36", "7"]


@pytest.mark.slow_variants
@pytest.mark.parametrize(
    ("text", "options", "answer"),
    [
        ("ASK { ?x ex:note ?note }", [], "false\n"),
        ("ASK { ?x ex:note ?note }", ["--role", "staff"], "true\n"),
        ("SELECT ?age { ex:a ex:age ?age }", ["--format", "csv"], "age\n36\n"),
        ("SELECT ?s { ?s ?p ?o . ?t ?q ?u }", ["--count"], "25\n"),  # Past the limit on rows.
        ("SELECT DISTINCT ?s { ?s ?p ?o } OFFSET 1", ["--count"], "2\n"),
        ("DESCRIBE ex:a", ["--count", "--role", "staff"], "3\n"),
    ],
)
def test_short_answers(config, text, options, answer):
    assert printed(config, text, *options) == answer


@pytest.mark.slow_variants
@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("table", ["IRI                   Name  Class  Name", "-" * 20 + "  ----  -----  ----"]),
        ("csv", ["IRI,Name,Class,Name", "http://example.org/a,ex:a,,Ada"]),
        ("tsv", ["IRI\tName\tClass\tName"]),
        ("excel", ["\ufeffIRI,Name,Class,Name"]),
    ],
)
def test_gravsearch_as_a_table_has_all_pages(config, name, first):
    lines = printed(config, NAMED, "--format", name).splitlines()
    assert lines[: len(first)] == first and lines[-1].endswith("Cy")


@pytest.mark.slow
def test_a_user_of_knora_data_sees_more(shelf_file):
    text = "SELECT DISTINCT ?x { ?x rdfs:label ?label }"
    anonymous, member = (printed(shelf_file, text, *each) for each in ([], ["--user", "member"]))
    assert "0042/full>" in anonymous and "secret" not in anonymous and "0042/secret>" in member


@pytest.mark.slow
def test_explain_counts_only_what_the_caller_may_see(config):
    for options, rows in (([], "5"), (["--role", "staff"], "6")):
        text = "SELECT * { ?s ?p ?o FILTER(?s != ex:c || ?p != ex:note) } LIMIT 6"
        header, _, root, *below = printed(config, text, *options, command="explain").splitlines()
        assert header.split() == ["rows", "ms", "operator"] and root.split()[0] == rows
        assert below and all(re.match(r" *\d+ +\d+\.\d {4,}\S", line) for line in below)


@pytest.mark.slow_variants
@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("SELECT *\n{ ?s ?p }", [], "line 2, column 9"),
        (PEOPLE, ["--format", "turtle"], "SELECT gives a table"),
        (f"{NAMED} OFFSET 1", ["--format", "csv"], "all pages"),
        (PEOPLE, ["--schema", "complex"], "simple schema only"),
        ("SELECT * { ?s ?p ?o . ?t ?q ?u }", [], "sparql_rows"),
    ],
)
def test_a_mistake_prints_no_part_of_an_answer(config, text, options, words):
    result = gravgate("query", config, "-", *options, input=text)
    assert (result.returncode, result.stdout) == (1, "") and words in result.stderr
