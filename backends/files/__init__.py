"""The one place that reads users' RDF files.

path ─ sources ─▶ Source ─ documents ─▶ bytes ─ decoding ─▶ text ─ parsing ─ reading ─▶ quads
"""

from backends.files.reading import read_quads
from backends.files.sources import Source, files_below, find_sources, with_graph, would_be_found

__all__ = ["Source", "files_below", "find_sources", "read_quads", "with_graph", "would_be_found"]
