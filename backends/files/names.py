"""Recognises a file's RDF format and compression from its name."""

from pathlib import PurePath

from pyoxigraph import RdfFormat

FORMATS = {
    ".ttl": RdfFormat.TURTLE,
    ".trig": RdfFormat.TRIG,
    ".nt": RdfFormat.N_TRIPLES,
    ".nq": RdfFormat.N_QUADS,
    ".rdf": RdfFormat.RDF_XML,
    ".owl": RdfFormat.RDF_XML,
    ".xml": RdfFormat.RDF_XML,
    ".jsonld": RdfFormat.JSON_LD,
    ".json": RdfFormat.JSON_LD,
}
SUFFIX_HINT = f"RDF files end in {', '.join(FORMATS)}; they may be gzipped (.ttl.gz) or in a .zip."


def is_zip(path: PurePath) -> bool:
    return path.suffix.lower() == ".zip"


def is_gzip(path: PurePath) -> bool:
    return path.suffix.lower() == ".gz"


def without_gzip(path: PurePath) -> PurePath:
    return path.with_suffix("") if is_gzip(path) else path


def content_suffix(path: PurePath) -> str:
    return without_gzip(path).suffix.lower()


def has_rdf_suffix(path: PurePath) -> bool:
    return content_suffix(path) in FORMATS


def may_name_graphs(path: PurePath) -> bool:
    return is_zip(path) or content_suffix(path) in (".trig", ".nq", ".jsonld", ".json")


def is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name != "..")
