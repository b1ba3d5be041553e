"""Valid files, in every format, encoding and packaging, give the right quads."""

import gzip
import subprocess
import sys
from pathlib import Path
from random import Random
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from pyoxigraph import BlankNode, DefaultGraph, Literal, NamedNode, Quad

from backends.files import Source, find_sources, read_quads
from backends.files.documents import BLOCK_SIZE
from schemas.errors import Code, Problem

RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="urn:e:"'


def rdf_xml(properties, prolog=""):
    description = f'<rdf:Description rdf:about="urn:s">{properties}</rdf:Description>'
    return f"{prolog}<rdf:RDF {RDF}>\n{description}\n</rdf:RDF>\n"


QUAD = Quad(NamedNode("urn:s"), NamedNode("urn:e:p"), Literal("Zürich\n€"))
LINE = '<urn:s> <urn:e:p> "Zürich\\n€" .\n'
XML = rdf_xml("<e:p>Zürich\n€</e:p>")
JSON = '{\n"@id": "urn:s",\n"urn:e:p": "Zürich\\n€"\n}\n'
SAMPLES = {
    "ttl": '@prefix e: <urn:e:> .\n<urn:s> e:p """Zürich\n€""" .\n',
    "trig": "{\n" + LINE + "}\n",
    "nt": LINE,
    "nq": LINE,
    "rdf": XML,
    "owl": XML,
    "xml": XML,
    "jsonld": JSON,
    "json": JSON,
}


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            for name, member in content.items():
                archive.writestr(name, member)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        [source] = find_sources(write(tmp_path / name, content), **options)
        return list(read_quads(source))

    return read


@pytest.mark.parametrize("suffix", SAMPLES)
def test_packaging_and_case_of_suffix_do_not_matter(read, suffix):
    plain = SAMPLES[suffix].encode()
    packed = gzip.compress(plain)
    assert read(f"a.{suffix}", plain) == [QUAD]
    assert read(f"a.{suffix.upper()}.GZ", packed) == [QUAD]
    assert read(f"unpacked.{suffix}.gz", plain) == [QUAD]
    assert read("a.ZIP", {f"a.{suffix}": plain, f"in/b.{suffix}.gz": packed}) == [QUAD, QUAD]


@pytest.mark.parametrize("suffix", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be"])
def test_byte_order_marks_and_crlf(read, suffix, encoding):
    text = "\ufeff" + SAMPLES[suffix].replace("\n", "\r\n")
    assert read(f"a.{suffix}", text.encode(encoding)) == [QUAD]


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("windows-1252", "cp1252"),
        ("ISO-8859-15", "iso8859-15"),
        ("UTF-16", "utf-16"),
        ("UTF-16BE", "utf-16be"),
        ("utf-16", "utf-8"),
        ("ISO-8859-1", "utf-8-sig"),
    ],
)
def test_xml_declared_encoding(read, declared, actual):
    assert read("a.xml", f"<?xml version='1.0' encoding='{declared}'?>{XML}".encode(actual)) == [
        QUAD
    ]


def test_characters_and_line_ends_may_straddle_blocks(read):
    text = "€\r\n" * (BLOCK_SIZE + 1)
    for name, content in {
        "a.ttl": f'<urn:s> <urn:p> """{text}""" .',
        "a.rdf": rdf_xml(f"<e:p>{text}</e:p>"),
    }.items():
        [quad] = read(name, content)
        assert quad.object == Literal(text.replace("\r", ""))


@pytest.mark.parametrize(
    ("doctype", "properties", "expected"),
    [
        ("", "<e:p>\n<![CDATA[<b>&x;]]> </e:p>", Literal("\n<b>&x; ")),
        ("", "<e:p>a<!-- c --> <?pi?>&lt;&#13;</e:p>", Literal("a <\r")),
        ("", '<e:p>rdf:parseType="Triple"</e:p>', Literal('rdf:parseType="Triple"')),
        (
            '[\n<!ENTITY xsd "http://www.w3.org/2001/XMLSchema#" >\n]',
            '<e:p rdf:datatype="&xsd;integer">1</e:p>',
            Literal(1),
        ),
        (
            "[<!ENTITY a '&b;x&amp;&c;'><!ENTITY b 'urn:'><!ENTITY c ''><!-- <!ENTITY b 'no'> -->]",
            '<e:p rdf:resource="&a;y"/>',
            NamedNode("urn:x&y"),
        ),
        ("""[<!ENTITY a '"a" > b'>]""", "<e:p>&a;</e:p>", Literal('"a" > b')),
        ('SYSTEM "absent.dtd"', "<e:p>a</e:p>", Literal("a")),
    ],
)
def test_xml_is_read_as_xml_defines(read, doctype, properties, expected):
    [quad] = read("a.rdf", rdf_xml(properties, f"<!DOCTYPE rdf:RDF {doctype}>\n"))
    assert quad.object == expected


def test_line_break_in_an_xml_attribute_is_a_space(read):
    [quad] = read("a.xml", f'<rdf:Description {RDF} e:p="it\'s\nso"/>')
    assert quad.object == Literal("it's so")


def test_json_ld_keys_that_the_context_leaves_undefined_are_ignored(read):
    assert read("a.json", JSON.replace("{", '{"my note": {"urn:p": 1}, "b": 2,')) == [QUAD]


def test_graph_replaces_only_the_default_graph(read):
    text = "<urn:s> <urn:p> 1 . <urn:own> { <urn:s> <urn:p> 2 }"
    own, given = NamedNode("urn:own"), NamedNode("urn:given")
    assert [quad.graph_name for quad in read("a.trig", text)] == [DefaultGraph(), own]
    assert [quad.graph_name for quad in read("a.trig", text, graph=given.value)] == [given, own]


def test_base_never_reveals_the_directory(read):
    text = b"<#s> <urn:p> 1 ."
    assert read("my data.ttl", text)[0].subject.value == "file:///my%20data.ttl#s"
    assert read("a.ttl.gz", gzip.compress(text))[0].subject.value == "file:///a.ttl#s"
    assert read("a.zip", {"in\\a.ttl": text})[0].subject.value == "file:///in/a.ttl#s"
    assert (
        read("a.ttl", text, base="http://example.org/")[0].subject.value == "http://example.org/#s"
    )


def test_blank_nodes_belong_to_their_document(read):
    text = "_:a <urn:p> _:a _:a .\n"
    quads = read("a.nq", text * 2) + read("b.zip", {"a.nq": text, "b.nq": text})
    assert all(quad.subject == quad.object == quad.graph_name for quad in quads)
    assert all(isinstance(quad.subject, BlankNode) for quad in quads)
    assert quads[0] == quads[1]
    assert len(set(quads)) == 3


def test_zip_junk_is_skipped(read):
    junk = ["__MACOSX/a.nt", "in/._a.nt", "README.md", "folder.nt/", "about.json", "mets.xml"]
    assert read("a.zip", dict.fromkeys(junk, "junk") | {"./in/a.nt": LINE}) == [QUAD]


@pytest.mark.parametrize("name", ["a.nt", "a.nt.gz", "a.zip"])
def test_progress_is_gradual_and_totals_the_size_on_disk(tmp_path, name):
    random = Random(0)
    text = "".join(f'<urn:s> <urn:p> "{random.randbytes(200).hex()}" .\n' for _ in range(2000))
    content = {
        "a.nt": text,
        "a.nt.gz": gzip.compress(text.encode()),
        "a.zip": {"b.nt": text, "a.nt": text, "notes.txt": "skipped"},
    }
    path, steps = write(tmp_path / name, content[name]), []
    quads = read_quads(Source(path), steps.append)
    next(quads)
    assert 0 < sum(steps) < path.stat().st_size / 2
    list(quads)
    assert sum(steps) == path.stat().st_size
    assert 0 < min(steps) <= max(steps) < path.stat().st_size / 2


@pytest.mark.slow
def test_memory_does_not_grow_with_blank_nodes(tmp_path):
    text = "".join(f"_:{'b' * 200}{number} <urn:p> 1 .\n" for number in range(100_000))
    # A fresh process, because this one has freed memory that would hide the growth.
    script = """
import sys, pathlib, psutil
from backends.files import Source, read_quads
quads = enumerate(read_quads(Source(pathlib.Path(sys.argv[1]))))
sizes = [psutil.Process().memory_info().rss for count, _ in quads if count % 10_000 == 0]
print(sizes[-1] - sizes[1])
"""
    command = [sys.executable, "-c", script, write(tmp_path / "a.ttl", text)]
    assert int(subprocess.check_output(command, cwd=Path(__file__).parents[3])) < 5_000_000


def test_directory_search(tmp_path):
    taken = {
        "a/late-context.json": '{"p": "' + "x" * BLOCK_SIZE + '", "@context": {}}',
        "a/z.XML": XML.encode("utf-16"),
        "b.nt": LINE,
        "broken.xml": "\n<?xml version='1.0'?>" + XML,
        "broken.zip": "damaged",
        "c.json.gz": gzip.compress(JSON.encode()),
        "cut.xml": XML[:30],
        "d.zip": {"a.nt": LINE},
    }
    skipped = {
        ".git/a.nt": LINE,
        ".hidden.nt": LINE,
        "__MACOSX/a.nt": LINE,
        "notes.txt": LINE,
        "empty.xml": "",
        "package.json": '{"name": "Zürich"}'.encode("cp1252"),
        "drawing.xml": f"<svg {RDF}><rdf:RDF/></svg>",
        "pictures.zip": {"a.png": "", "about.json": "{}"},
    }
    for name, content in (skipped | taken).items():
        write(tmp_path / name, content)
    (tmp_path / "a" / "circle").symlink_to(tmp_path)
    assert find_sources(tmp_path, "urn:g", "urn:b") == [
        Source(tmp_path / name, "urn:g", "urn:b") for name in taken
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent.ttl", "no such file or directory"),
        ("tables/a.csv", "unknown suffix .csv"),
        ("tables", "the directory holds no RDF files"),
    ],
)
def test_path_without_rdf(tmp_path, name, cause):
    write(tmp_path / "tables/a.csv", "a,b")
    with pytest.raises(Problem) as caught:
        find_sources(tmp_path / name)
    assert (caught.value.code, caught.value.cause) == (Code.BAD_DATA, f"{tmp_path / name}: {cause}")
