"""Works out which OAI-PMH sets a record belongs to."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256

from gateway.config.oai import NAME
from gateway.engine import QuerySession
from gateway.surfaces.oai.mapping import FieldMapper
from gateway.surfaces.oai.values import FieldValue, FieldValues, derived
from rewriter.algebra.tree import Query
from schemas.knora.names import ontology_name, read_external
from schemas.terms import Iri

VALUES, SUBSETS = "values", "subsets"


@dataclass(frozen=True, eq=False)
class SetSource:
    spec: str
    query: Query
    mapper: FieldMapper | None
    """Maps the field whose values name the subsets. If None, the set has no subsets."""
    prefixes: Mapping[str, str]

    async def members(
        self, session: QuerySession, iris: Sequence[Iri]
    ) -> dict[Iri, dict[str, str]]:
        """Map each record to the setSpecs and names of the sets that it is in."""
        bindings, mapper = await session.bindings(self.query, iris), self.mapper
        if mapper is None:
            return {iri: {self.spec: ""} for iri in bindings.resources.values()}
        records = ((iri, mapper.record(own)) for iri, own in mapper.matches(bindings).items())
        return {iri: dict(self._below(self.spec, record[VALUES])) for iri, record in records}

    def _below(self, spec: str, values: FieldValues) -> Iterator[tuple[str, str]]:
        for value in (each for each in values if each.text or each.labels):
            own = f"{spec}:{derived(value, self._spec_part)}"
            yield own, str(value)
            if subsets := value.parts.get(SUBSETS):
                yield from self._below(own, subsets)

    def _spec_part(self, value: FieldValue) -> str:
        """Derive a setSpec part from this value alone, adding a hash if it needs cleaning."""
        text = readable = value.text or value.name
        if value.is_resource and value.text:
            iri = Iri(value.text.rstrip("/"))
            known = (p for p, base in self.prefixes.items() if base + iri.local_name == text)
            name = read_external(iri)
            prefix = ontology_name(name.internal) if name else min(known, default=None)
            readable = iri.local_name
            text = f"{prefix}.{readable}" if prefix else text
        if re.fullmatch(NAME, text):
            return text
        unaccented = unicodedata.normalize("NFKD", readable).encode("ascii", "ignore").decode()
        digest = sha256(text.encode(errors="replace")).hexdigest()[:10]
        return "-".join([*re.findall("[A-Za-z0-9]+", unaccented[:40]), digest])


def with_ancestors(spec: str) -> list[str]:
    return [spec[: colon.start()] for colon in re.finditer(":", spec)] + [spec]


@lru_cache(maxsize=1024)
def innermost(specs: tuple[str, ...]) -> tuple[str, ...]:
    """Drop the setSpecs that others imply, since a header lists only the innermost sets."""
    implied = {outer for spec in specs for outer in with_ancestors(spec)[:-1]}
    return tuple(sorted(set(specs) - implied))
