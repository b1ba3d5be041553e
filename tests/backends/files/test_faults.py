"""Every fault is a Problem that names the file and, where there is one, the line."""

import gzip
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pytest

from backends.files import Source, read_quads
from schemas.errors import Code, Problem

LINE = "<urn:s> <urn:p> <urn:o> .\n"
RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="urn:e:"'


def rdf_xml(properties, doctype=""):
    """Wrap properties in an RDF/XML document, in which they begin on line 3."""
    opening = f"<!DOCTYPE rdf:RDF {doctype}><rdf:RDF {RDF}>\n<rdf:Description>\n"
    return f"{opening}{properties}\n<e:p>last</e:p>\n</rdf:Description>\n</rdf:RDF>\n"


def zipped(name, content):
    buffer = BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return bytearray(buffer.getvalue())


@pytest.fixture
def fault(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def fault(name, content=None, **options):
        if content is not None:
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(Problem) as caught:
            list(read_quads(Source(Path(name), **options)))
        assert caught.value.code == Code.BAD_DATA
        assert caught.value.hint
        return caught.value

    return fault


@pytest.mark.parametrize("name", ["a.ttl", "a.trig", "a.nt", "a.nq"])
def test_syntax_error_in_the_turtle_family(fault, name):
    cause = fault(name, LINE + "<urn:s> <urn:p> .\n").cause
    assert cause.startswith(f"{name}, line 2, column 17: invalid ")
    assert "Parser error" not in cause


@pytest.mark.parametrize(
    ("properties", "line", "words"),
    [
        ("<e:p>a</e:q>", 3, "mismatched tag"),
        ("<e:p>&nbsp;</e:p>", 3, "undefined entity"),
        ("<other:p>a</other:p>", 3, "other"),
        ('<!--\n\n-->\n<e:p rdf:resource="a b"/>', 6, "'a b'"),
        ("<e:p>a</e:p>\n" * 9000 + '<e:p xml:lang="de_CH">a</e:p>', 9003, "language tag"),
    ],
    ids=["tag", "entity", "prefix", "iri", "far down"],
)
def test_syntax_error_in_rdf_xml(fault, properties, line, words):
    cause = fault("a.rdf", rdf_xml(properties)).cause
    assert cause.startswith((f"a.rdf, line {line}:", f"a.rdf, line {line},"))
    assert words in cause


def test_truncated_rdf_xml(fault):
    cause = fault("a.rdf", rdf_xml("").removesuffix("</rdf:RDF>\n")).cause
    assert cause == "a.rdf, line 6, column 1: invalid XML: the file ends too early"


def test_owl_xml_is_not_mistaken_for_rdf_xml(fault):
    text = '<Ontology xmlns="http://www.w3.org/2002/07/owl#" ontologyIRI="urn:o"/>'
    assert "OWL/XML" in fault("a.owl", text).hint


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ('{\n"@id": "urn:s",\n}', "line 3, column 1"),
        ('{"@graph": [\n{"@id": "urn:s"},\n{"urn:p": 1,\n"@id": 4},\n{}\n]\n}', "line 4"),
        ('{"@graph": [\n{"id": 2},\n{"id": "urn:s"}],\n"@context": {"id": "@id"}\n}', "line 2"),
        ('{"@context": {\n"a": "urn:a",\n"b": 3,\n"c": "urn:c"},\n"a": 1\n}', "line 3"),
        ('{"urn:p": [1,\n{"@value": "a",\n"@language": "de", "@type": "urn:t"}\n]}', "line 2"),
        ('[{},\n{"@id": 2},\n{"cut', "line 2"),
    ],
)
def test_syntax_error_in_json_ld(fault, text, place):
    assert fault("a.jsonld", text).cause.startswith(f"a.jsonld, {place}: invalid JSON-LD: ")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ('{"@id": "urn:a b"}', "invalid IRI 'urn:a b'"),
        ('{"@id": "urn:a b", "urn:p": 1}', "invalid IRI 'urn:a b'"),
        ('{"@context": {"@vocab": "urn:"}, "first name": 1}', "invalid IRI 'urn:first name'"),
        ('{"@value": "a", "@language": "de_ch"}', "invalid language tag 'de_ch'"),
        ('{"urn:p":' * 5000 + "1" + "}" * 5000, "the JSON is nested too deeply"),
    ],
    ids=["object", "subject", "predicate", "language", "depth"],
)
def test_json_ld_is_not_read_in_part(fault, value, cause):
    text = f'{{"@id": "urn:s", "urn:p": [\n1,\n{value},\n2]}}'
    assert fault("a.jsonld", text).cause.startswith(f"a.jsonld, line 3: {cause}")


@pytest.mark.parametrize("context", ['"URL"', '[{"a": "urn:a"}, "URL"]', '{"@import": "URL"}'])
def test_remote_context(fault, context):
    url = "https://context.invalid/v1"
    problem = fault("a.json", f'{{\n"@context": {context.replace("URL", url)},\n"a": 1\n}}')
    assert problem.cause == f"a.json, line 2: uses the remote context {url}, which is never fetched"
    assert "in place of the URL" in problem.hint


def test_remote_context_in_a_file_that_is_also_cut_short(fault):
    assert "context.jsonld" in fault("a.json", '[{"@context": "context.jsonld"}, {"a').cause


def test_external_entities_are_not_read(fault):
    Path("secret.txt").write_text("private")
    Path("outer.dtd").write_text('<!ENTITY a "private">')
    entity = fault("a.rdf", rdf_xml("<e:p>&a;</e:p>", '[<!ENTITY a SYSTEM "secret.txt">]'))
    assert entity.cause.startswith("a.rdf, line 3: uses the external entity secret.txt")
    for use in ["<e:p>&a;</e:p>", '<e:p rdf:resource="urn:&a;"/>']:
        assert fault("a.rdf", rdf_xml(use, 'SYSTEM "outer.dtd"')).cause.startswith("a.rdf, line 3:")


def nested_entities(depth, width):
    links = (f'<!ENTITY e{level} "{f"&e{level + 1};" * width}">' for level in range(depth))
    return f'[{"".join(links)}<!ENTITY e{depth} "ha">]'


@pytest.mark.parametrize(
    "text",
    [
        rdf_xml("<e:p>&e0;</e:p>", nested_entities(12, 10)),
        rdf_xml("", nested_entities(12, 10)),
        rdf_xml("<e:p>&e0;</e:p>", nested_entities(50_000, 1)),
        rdf_xml("<e:p>&a;</e:p>", '[<!ENTITY a "&a;">]'),
        rdf_xml(f"<e:p>{'&a;' * 10_000}</e:p>", f'[<!ENTITY a "{"a" * 50_000}">]'),
        rdf_xml(f'<e:p e:q="{"&a;" * 10_000}"/>', f'[<!ENTITY a "{"a" * 50_000}">]'),
    ],
    ids=["exponential", "unused", "deep", "circular", "quadratic", "attribute"],
)
@pytest.mark.parametrize("name", ["a.rdf", "a.xml"])
def test_entity_bombs(fault, name, text):
    assert "expand to too much text" in fault(name, text).cause


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.nt", f"{LINE * 2}<urn:s> <urn:p> <<( <urn:s> <urn:p> <urn:o> )>> .\n{LINE}"),
        ("a.ttl", f"{LINE * 2}<< <urn:s> <urn:p> <urn:o> >> <urn:p> 1 .\n{LINE}"),
        ("a.trig", f"{LINE * 2}<urn:s> <urn:p> 1 {{| <urn:p> 2 |}} .\n{LINE}"),
        ("a.rdf", rdf_xml('<e:p rdf:annotation="urn:a">a</e:p>')),
        ("a.rdf", rdf_xml('<e:p rdf:parseType="Triple"><rdf:Description e:p="a"/></e:p>')),
    ],
)
def test_triple_terms(fault, name, text):
    assert fault(name, text).cause.startswith(f"{name}, line 3: RDF 1.2 triple terms")


@pytest.mark.parametrize("name", ["a.ttl", "a.nq", "a.rdf", "a.jsonld"])
def test_windows_code_page(fault, name):
    problem = fault(name, (" \r\n" * 70_000 + "Zürich").encode("cp1252"))
    assert problem.cause == f"{name}, line 70001: byte 0xFC is not valid UTF-8"
    assert "iconv" in problem.hint


def test_other_encoding_faults(fault):
    assert "byte-order mark" in fault("a.nt", LINE.encode("utf-16le")).cause
    assert "not valid UTF-16" in fault("a.nt", LINE.encode("utf-16")[:-1]).cause
    assert "unknown encoding ANSI" in fault("a.xml", '<?xml version="1.0" encoding="ANSI"?>').cause


def test_overlong_term(fault):
    cause = fault("a.jsonld", '{\n"urn:p": "' + "a" * 17_000_000 + '"}').cause
    assert cause == "a.jsonld, line 2: a single term is longer than 16 MiB"


@pytest.mark.parametrize("kept", [0, 1, 20, -4])
def test_truncated_gzip(fault, kept):
    cause = fault("a.nt.gz", gzip.compress(LINE.encode())[:kept]).cause
    assert cause == "a.nt.gz: the compressed data is cut short"


def test_zip_faults(fault):
    member = zipped("in/a.rdf.gz", gzip.compress(rdf_xml("<x:p/>").encode()))
    assert fault("a.zip", member).cause.startswith("a.zip, member in/a.rdf.gz, line 3: ")
    assert fault("a.zip", zipped("a.txt", "")).cause == "a.zip: the archive holds no RDF files"
    archive = zipped("a.nt", LINE)
    assert fault("a.zip", archive[:-30]).cause.startswith("a.zip: the compressed data is damaged")
    archive[archive.index(b"PK\1\2") + 8] |= 1
    assert fault("a.zip", archive).cause == "a.zip, member a.nt: encrypted"


@pytest.mark.parametrize(
    ("name", "sound"),
    [("a.zip", zipped("a.nt", LINE)), ("a.nt.gz", gzip.compress(LINE.encode()))],
    ids=["zip", "gzip"],
)
def test_no_damaged_byte_changes_the_data_or_escapes_as_another_error(tmp_path, name, sound):
    for offset in range(len(sound)):
        damaged = bytearray(sound)
        damaged[offset] ^= 0xFF
        (tmp_path / name).write_bytes(damaged)
        with suppress(Problem):
            assert [f"{quad} .\n" for quad in read_quads(Source(tmp_path / name))] == [LINE]


def test_files_that_are_not_rdf_or_not_there(fault):
    assert fault("a.json", '{"name": "a"}').cause.startswith("a.json: not JSON-LD")
    assert fault("a.xml", '<TEI xmlns="urn:tei"/>').cause.startswith("a.xml: not RDF/XML")
    assert fault("absent.nt").cause == "absent.nt: cannot be read: No such file or directory"


@pytest.mark.parametrize("role", ["graph", "base"])
def test_graph_and_base_must_be_iris(fault, role):
    assert f"its {role} 'mine' is not an IRI" in fault("a.nt", LINE, **{role: "mine"}).cause
