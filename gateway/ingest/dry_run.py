"""Computes a run's changes against a copy of the state, and prints them."""

from collections.abc import Callable
from dataclasses import dataclass, field

from gateway.ingest.batches import as_stored, prepare_batch
from gateway.ingest.edits import BatchEdit, WriteOutcome
from gateway.ingest.executors import Executor
from schemas.rdf_terms import to_oxigraph
from schemas.terms import DEFAULT_GRAPH, Fact, Quad


@dataclass(frozen=True)
class DryRun(Executor):
    """An executor that shows each change as a diff instead of writing it."""

    show: Callable[[bytes], object]
    _removed: set[int] = field(default_factory=set)
    """The hashes of the quads that earlier batches would have removed."""
    _removed_facts: set[int] = field(default_factory=set)
    """The hashes of the same statements as triples."""

    @property
    def concurrency(self) -> int:
        return 1

    async def write(self, edit: BatchEdit) -> WriteOutcome:
        work, outcome = await prepare_batch(self.destination, edit, self.by, self._is_gone)
        wanted = as_stored(self.destination, edit.payload.opened())
        back = {quad for quad in wanted if hash(quad) in self._removed}
        gone = {quad for delta in work.deltas.values() for quad in delta.removed}
        gone = {quad for quad in gone if hash(quad) not in self._removed}
        new = back.union(*(delta.added for delta in work.deltas.values()))
        self._removed.difference_update(map(hash, back))
        self._removed.update(map(hash, gone))
        self._removed_facts.update(hash(quad.fact) for quad in gone)
        self._removed_facts.difference_update(hash(quad.fact) for quad in new)
        changes = [
            *((q.subject, 0, _line(q)) for q in gone),
            *((q.subject, 1, _line(q)) for q in new),
        ]
        self.show(b"".join((b"- ", b"+ ")[is_new] + line for _, is_new, line in sorted(changes)))
        return outcome

    def _is_gone(self, fact: Fact) -> bool:
        return hash(fact) in self._removed_facts


def _line(quad: Quad) -> bytes:
    graph = f" <{quad.graph}>" if quad.graph not in (None, DEFAULT_GRAPH) else ""
    return f"{to_oxigraph(quad.fact) or quad.fact}{graph} .\n".encode()
