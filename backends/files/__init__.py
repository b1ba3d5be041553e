"""Reads users' RDF files. No other package parses them.

path ─ sources ─▶ Source ─ documents ─▶ bytes ─ decoding ─▶ text ─ parsing ─ reading ─▶ quads
"""

from backends.files.names import may_name_graphs
from backends.files.reading import read_quads
from backends.files.sources import (
    Source,
    files_below,
    find_sources,
    holds_rdf,
    may_hold_rdf,
    sha256_of,
    with_graph,
    would_be_found,
)

__all__ = [
    "Source",
    "files_below",
    "find_sources",
    "holds_rdf",
    "may_hold_rdf",
    "may_name_graphs",
    "read_quads",
    "sha256_of",
    "with_graph",
    "would_be_found",
]
