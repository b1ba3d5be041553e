"""The one place that reads users' RDF files.

path ─ sources ─▶ Source ─ documents ─▶ bytes ─ decoding ─▶ text ─ parsing ─ reading ─▶ quads
"""

from backends.files.reading import read_quads
from backends.files.sources import Source, find_sources, with_graph

__all__ = ["Source", "find_sources", "read_quads", "with_graph"]
