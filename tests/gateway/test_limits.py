"""Input at a limit is served, input beyond it is refused, and no input fetches anything."""

import gzip
import io
import json
import socket
import threading
import zipfile

import openpyxl
import pytest

from backends.files import Source, read_quads
from gateway.surfaces.ramose.apis import read_api
from schemas.errors import Problem
from tests.support.curators import CURATED, EX, HEAD, site_with
from tests.support.ingests import Project
from tests.support.library import query

NAMED = "?x ex:name ?n . "
RDF = 'xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="urn:e:"'


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    data = ':a :name "Anna Maria" . :b :name "Bo" .'
    with site_with(tmp_path_factory.mktemp("limits"), data) as site, site.gateway(CURATED) as each:
        yield each


def nested(around, times, inner):
    for _ in range(times):
        inner = around.format(inner)
    return inner


def repeated(text, times, between=" "):
    return between.join(text.replace("#", str(number)) for number in range(times))


def filtered(condition):
    return query(f"{NAMED} FILTER({condition})")


def regex(pattern):
    return filtered(f"regex(?n, {json.dumps(pattern)})")


def words(text):
    return filtered(f"knora-api:matchText(?n, '{text}')")


# A query of some size, the largest size that is served, and words of the refusal.
QUERIES = {
    "bytes": (lambda n: query(NAMED).ljust(n), 100_000, "limits.query_bytes"),
    "nesting": (lambda n: query(nested("{{ {} }}", n - 1, NAMED)), 20, "limits.nesting"),
    "patterns": (lambda n: query(NAMED * (n - 1)), 200, "limits.patterns"),
    "values": (lambda n: query(f"{NAMED} VALUES ?n {{ {'1 ' * n} }}"), 4987, "limits.terms"),
    "page": (lambda n: query(NAMED, tail=f"OFFSET {n}"), 1_000_000, "limits.page_number"),
    "compared tests": (lambda n: filtered(nested("({}) IN (1, 2, 3)", n, "?n")), 3, "patterns"),
    "regex length": (lambda n: regex("a" * n), 2000, "characters in all"),
    "regex repeats": (lambda n: regex(".*a" * n), 4, "too many ways"),
    "words": (lambda n: words(repeated("a#", n)), 200, "200 words"),
    "fuzzy words": (lambda n: words(repeated("a#~1", n)), 20, "words with ~"),
    "namespace": (lambda n: f"BASE <{'u:'.ljust(n, 'a')}> {query(NAMED)}", 500, "namespace"),
}


@pytest.mark.parametrize(("written", "most", "refusal"), QUERIES.values(), ids=QUERIES)
def test_a_query_is_served_up_to_each_limit(gateway, written, most, refusal):
    served, refused = (
        gateway.ask("POST", "/gravsearch", body=written(n)) for n in (most, most + 1)
    )
    assert (served.status_code, refused.status_code) == (200, 400), served.text
    assert refusal in refused.text


_COLUMNS, _BOUND = repeated("?v#", 40), repeated("?x ex:name ?v# .", 40)
MULTIPLYING = {
    "body": (b" " * 10_000_000, "limits.query_bytes"),
    "searches": (filtered(repeated("knora-api:matchLabel(?x, 'a#')", 200, "||")), "patterns"),
    "copies of EXISTS": (
        filtered(f"EXISTS {{ {NAMED} }} IN ({repeated('#', 99, ',')})"),
        "patterns",
    ),
    "comparisons": (filtered(f"?n IN ({repeated('?n', 1000, ',')})"), "too many comparisons"),
    "columns": (query(f"{NAMED} VALUES ({repeated('?v#', 200)}) {{}}"), "patterns"),
    "paths": (query(f"?x {repeated('ex:p#', 500, '|')} {repeated('?v#', 9, ',')}"), "patterns"),
    "spellings": (query(f"{_BOUND} VALUES (?x {_COLUMNS}) {{ (ex:a {'ex:é ' * 40}) }}"), "cells"),
    "regexes": (filtered(repeated(f"regex(?n, '#{'a' * 999}')", 3, "||")), "characters in all"),
}


@pytest.mark.parametrize(("body", "refusal"), MULTIPLYING.values(), ids=MULTIPLYING)
@pytest.mark.slow_variants
def test_what_would_multiply_is_refused(gateway, body, refusal):
    answer = gateway.ask("POST", "/gravsearch", body=body)
    assert (answer.status_code, answer.json()["code"]) == (400, "limit_exceeded")
    assert refusal in answer.text


def test_only_regular_expressions_that_could_backtrack_for_ever_are_refused(gateway):
    def statuses(*patterns):
        return {p: gateway.ask("POST", "/gravsearch", body=regex(p)).status_code for p in patterns}

    usual = statuses(
        r"^(\w+ )+Maria$",
        r"^\p{Lu}\p{L}+( \p{L}+)*$",
        r"^(https?://)?([a-z0-9-]+\.)+[a-z]{2,}(/.*)?$",
        r"^(97[89]-?)?(\d-?){9}[\dX]$",
        r"(.|\n)*[]a]é+",
    )
    assert usual == dict.fromkeys(usual, 200)
    ambiguous = statuses(
        *("(a+)+b", "(a|aa)+b", "(.*a){20}", r"(\w+\s?)+$", "(a?){30}a{30}"),
        *("(|)" * 40 + "b", r"(\x61|a)+b", "(?i)(a|A)+b", "((a{1000}){1000}){1000}"),
    )
    assert ambiguous == dict.fromkeys(ambiguous, 400)


_CHAIN = {f"a{number}": f"a{number + 1}:x/" for number in range(300)}
RECORDS = {
    "bytes": (" " * 5_000_001, "limits.record_bytes"),
    "deep JSON": (nested('{{"urn:p": {}}}', 5000, "1"), "nested too deeply"),
    "wide and deep JSON": (nested('{{"urn:p": {}}}', 150, str([1] * 20_000)), "too many values"),
    "context": (json.dumps({"@context": _CHAIN, "a0": 1}), "too long a chain"),
    "triple terms": ("<> :p " + "<<( :a :p " * 50_000 + "1" + ")>>" * 50_000 + " .", "as terms"),
    "blank nodes": (f"<> :p {repeated('[]', 5001, ',')} .", "5000 blank nodes"),
    "statements": (f"<> :p {repeated('#', 50_001, ',')} .", "50000 statements"),
    "prefix": (
        f"@prefix l: <u:{'a' * 10**6}> . <> :p {repeated('l:#', 101, ',')} .",
        "written out",
    ),
}


@pytest.mark.parametrize(("body", "refusal"), RECORDS.values(), ids=RECORDS)
def test_a_record_beyond_a_limit_is_refused(gateway, body, refusal):
    body = body if body[0] == "{" else HEAD + body
    answer = gateway.ask("PUT", "/curation/entity", "a", body, {"If-Match": "*"})
    assert (answer.status_code, answer.json()["code"]) == (400, "limit_exceeded")
    assert refusal in answer.text


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def quads_in(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_quads(Source(folder / name)))


def blank_lines(megabytes):
    """Return a gzip file of blank lines. Its repeated members are read as one stream."""
    return gzip.compress(b" " * (2**20 - 1) + b"\n") * megabytes


FILES = {
    "a.nt.gz": (lambda: blank_lines(2000), "500 times"),
    "many.zip": (lambda: zipped({f"{n}.nt.gz": blank_lines(20) for n in range(9)}), "500 times"),
    "bzip2.zip": (lambda: zipped({"a.nt": b" " * (2**25 + 1)}, zipfile.ZIP_BZIP2), "500 times"),
    "chain.jsonld": (lambda: RECORDS["context"][0], "too long a chain"),
    "terms.ttl": (lambda: HEAD + RECORDS["triple terms"][0], "triple terms"),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.slow_variants
def test_a_file_beyond_a_limit_is_refused(tmp_path, name):
    content, refusal = FILES[name]
    with pytest.raises(Problem, match=refusal):
        quads_in(tmp_path, name, content())


def test_a_large_file_that_packs_well_is_read(tmp_path):
    lines = (f'<{EX}{number}> <{EX}p> "{"the same words " * 250}" .\n' for number in range(10_000))
    text = "".join(lines).encode()
    packed = gzip.compress(text, 6)
    assert len(text) > max(2**25, 100 * len(packed))
    assert len(quads_in(tmp_path, "a.nt.gz", packed)) == 10_000


_LAUGHS = "l0: &l0 [a]\n" + "".join(f"l{n + 1}: &l{n + 1} [*l{n}, *l{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "refusal"),
    [(_LAUGHS, "aliases repeat"), ("a: " + "[" * 500, "nested more than 100")],
    ids=["aliases", "depth"],
)
def test_yaml_beyond_a_limit_is_refused(tmp_path, text, refusal):
    (project := Project(tmp_path)).mapping(text)
    assert refusal in project.refusal("--output", tmp_path / "out.nq")
    with pytest.raises(Problem, match=refusal):
        read_api(tmp_path / "api.yaml", text.encode, "embedded", needs_key=False)


def ingest_refusal(folder, source):
    (project := Project(folder)).mapping(f"mappings: {{m: {{sources: '{source}', s: ex:$(id)}}}}")
    return project.refusal("--output", folder / "out.nq")


def test_a_table_that_expands_too_far_is_refused(tmp_path):
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"id\n") + blank_lines(2000))
    assert "500 times" in ingest_refusal(tmp_path, "t.csv.gz")
    (tmp_path / "t.xlsx").write_bytes(zipped({"sheet.xml": "a"}, zipfile.ZIP_BZIP2))
    assert "compressed in a way" in ingest_refusal(tmp_path, "t.xlsx")


def test_a_hash_file_cannot_nest_without_end(tmp_path):
    text = "#url /v1\n#url /a\n#sparql SELECT * " + "{" * 5000 + "}" * 5000
    with pytest.raises(Problem, match="nest more than 100 deep"):
        read_api(tmp_path / "a.hf", text.encode, "embedded", needs_key=False)


def test_no_path_keeps_the_pattern_of_a_slot_busy(tmp_path):
    text = "#url /v1\n#url /{ids}\n#ids str(\\w:.+?(__\\w:.+?)*$)\n#sparql SELECT * {}"
    (operation,) = read_api(tmp_path / "a.hf", text.encode, "embedded", False).operations
    assert operation.pattern.fullmatch("/v1/é:1__b:2")["ids"] == "é:1__b:2"
    assert operation.pattern.fullmatch("/v1/a:1" + "__a:1" * 500 + "\nx") is None


@pytest.fixture
def bait():
    """Yield the URL of a loopback listener, and check afterwards that nothing has reached it."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        visitors, address = [], server.getsockname()

        def listen():
            while b"last" not in visitors:
                with server.accept()[0] as visitor:
                    visitors.append(visitor.recv(100))

        (listener := threading.Thread(target=listen, daemon=True)).start()
        yield f"http://127.0.0.1:{address[1]}/bait"
        with socket.create_connection(address) as last:
            last.sendall(b"last")
        listener.join()
        assert visitors == [b"last"]


def test_no_request_fetches_a_url(gateway, bait):
    for text, status in {
        query(f"{NAMED} SERVICE <{bait}> {{ ?x ?p ?o }}"): 400,
        query(f"{NAMED} FILTER EXISTS {{ service silent <{bait}> {{ }} }}"): 400,
        query(NAMED).replace("WHERE", f"FROM NAMED <{bait}> WHERE"): 400,
        f"LOAD <{bait}>": 400,
        filtered(f"<{bait}>(?n)"): 400,
        filtered(f"?n = '''\\u0022) SERVICE <{bait}> {{ }} #'''"): 200,
        query(f"GRAPH <{bait}> {{ <{bait}> <{bait}> ?x }}"): 200,
    }.items():
        answer = gateway.ask("POST", "/gravsearch", body=text, **{"default-graph-uri": bait})
        assert answer.status_code == status, text
    for context in (bait, [bait], {"@import": bait}, {"p": {"@id": "urn:p", "@context": bait}}):
        body = json.dumps({"@context": context, "@id": f"{EX}b", "p": {"p": 1}})
        assert gateway.ask("PUT", "/curation/entity", "b", body, {"If-Match": "*"}).is_client_error
    imports = f"<> <http://www.w3.org/2002/07/owl#imports> <{bait}> ."
    assert gateway.put("b", imports).status_code == 200
    assert gateway.ask("GET", "/resource", bait).status_code == 404


def test_no_file_fetches_a_url(tmp_path, bait):
    def xml(doctype, content):
        return f"{doctype}<r:RDF {RDF}><e:C r:about='urn:a'>{content}</e:C></r:RDF>"

    include = f"<i:include xmlns:i='http://www.w3.org/2001/XInclude' href='{bait}'/>"
    for text in (
        xml(f"<!DOCTYPE RDF SYSTEM '{bait}'>", ""),
        xml(f"<!DOCTYPE RDF [<!ENTITY % p SYSTEM '{bait}'> %p;]>", ""),
        xml(f"<?xml-stylesheet href='{bait}'?>", f"<e:p r:parseType='Literal'>{include}</e:p>"),
        xml("", f"<imports xmlns='http://www.w3.org/2002/07/owl#' r:resource='{bait}'/>"),
    ):
        assert quads_in(tmp_path, "a.rdf", text)
    for name, text in (
        ("a.rdf", xml(f"<!DOCTYPE RDF [<!ENTITY e SYSTEM '{bait}'>]>", "<e:p>&e;</e:p>")),
        ("a.jsonld", json.dumps({"@context": bait, "@id": "urn:a"})),
    ):
        with pytest.raises(Problem, match=bait):
            quads_in(tmp_path, name, text)
    service = f"#url /v1\n#url /a\n#sparql SELECT * {{ ?s ?p ?o.SERVICE <{bait}> {{ ?s ?p ?o }} }}"
    (operation,) = read_api(tmp_path / "a.hf", service.encode, "embedded", False).operations
    assert operation.unsupported == "SERVICE"


def test_no_table_fetches_a_url(tmp_path, bait):
    assert "at a URL" in ingest_refusal(tmp_path, f"{bait}.csv")
    (book := openpyxl.Workbook()).active.append(["id"])
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    doctype = f"<!DOCTYPE a SYSTEM '{bait}' [<!ENTITY e SYSTEM '{bait}'>]>"
    for name, end in (("xl/workbook.xml", "<sheets>"), ("xl/worksheets/sheet1.xml", "<sheetData>")):
        parts[name] = doctype + parts[name].replace(end, f"&e;{end}")
    (tmp_path / "t.xlsx").write_bytes(zipped(parts))
    assert "is damaged" in ingest_refusal(tmp_path, "t.xlsx")
