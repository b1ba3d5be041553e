"""Holds statements column by column, since an object for each term would dominate the run time."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple

from orjson import dumps

from schemas.terms import DEFAULT_GRAPH, XSD, Iri, Literal, Quad, Term

# A NamedTuple's own constructor is a Python function, and takes twice as long.
_literal, _quad = partial(tuple.__new__, Literal), partial(tuple.__new__, Quad)


class QuadShape(NamedTuple):
    """The predicate, graph, datatype and language that all statements of a block share."""

    predicate: Iri
    graph: Iri
    datatype: Iri | None = None
    """The datatype is None if the objects are IRIs."""
    language: str = ""


class QuadBlock(NamedTuple):
    shape: QuadShape
    rows: Sequence[int]
    """The index of the row that each statement came from."""
    subjects: Sequence[str]
    objects: Sequence[str]

    def quads(self) -> Iterator[Quad]:
        predicate, graph, datatype, language = self.shape
        objects: Iterator[Term] = map(Iri, self.objects)
        if datatype:
            objects = map(_literal, zip(self.objects, repeat(datatype), repeat(language)))
        return map(_quad, zip(map(Iri, self.subjects), repeat(predicate), objects, repeat(graph)))

    def nquads(self) -> bytes:
        """Serialise the block as N-Quads, in which JSON's string escapes are valid too."""
        predicate, graph, datatype, language = self.shape
        middle, end = f"> <{predicate}> ", " .\n" if graph == DEFAULT_GRAPH else f" <{graph}> .\n"
        pairs = zip(self.subjects, self.objects, strict=True)
        if not datatype:
            return "".join([f"<{s}{middle}<{o}>{end}" for s, o in pairs]).encode()
        if datatype != XSD.string:
            end = f"@{language}{end}" if language else f"^^<{datatype}>{end}"
        return "".join([f"<{s}{middle}{dumps(o).decode()}{end}" for s, o in pairs]).encode()
