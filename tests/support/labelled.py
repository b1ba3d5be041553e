"""An embedded store of resources that each have one label, for tests of its life cycle."""

from backends.columnar.store import ColumnarStore
from backends.files import Source
from backends.protocol import Change
from rewriter.text.lucene import parse_text_query
from schemas.terms import RDFS, Iri, Literal, Quad
from tests.support.stored import quads_of


def label_file(path, *names, tail=""):
    lines = (f'<urn:{name}> <{RDFS.label}> "word {name}" .\n' for name in names)
    path.write_text("".join(lines) + tail, encoding="utf-8")
    return Source(path)


def change(added=(), removed=()):
    gone, new = (
        [Quad(Iri(f"urn:{name}"), RDFS.label, Literal(f"word {name}"), None) for name in names]
        for names in (removed, added)
    )
    return Change(gone, (), new)


def save(directory, *added, removed=()):
    with ColumnarStore(directory) as store:
        assert store.write(change(added, removed), 10)


def names_in(snapshot):
    """Return the labelled resources, and check that the text index finds each."""
    quads = [quad for quad in quads_of(snapshot) if quad.predicate == RDFS.label]
    hits = snapshot.texts.hits(parse_text_query("word"), lambda: None)
    assert {quad.object for quad in quads} <= {*snapshot.dictionary.terms(hits)}
    return sorted(quad.subject.removeprefix("urn:") for quad in quads)


def held(directory):
    with ColumnarStore(directory) as store:
        return names_in(store.snapshot())


def generations(directory):
    return sorted(path.name for path in directory.path.glob("generation-*"))
