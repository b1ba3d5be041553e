"""Compacts the IRIs of one JSON-LD document, and collects the prefixes for its `@context`."""

from collections.abc import Sequence

from gateway.results.formats import Json
from schemas.knora.names import INTERNAL, KB, View, ontology_name
from schemas.terms import STANDARD_PREFIXES, Iri


class JsonLdContext:
    def __init__(self, view: View) -> None:
        self.view = view
        self.prefixes = {p: STANDARD_PREFIXES[p] for p in ("rdf", "rdfs", "xsd")}
        self._names: dict[Iri, str] = {}
        self.name(KB.Resource)  # Reserve the prefix knora-api, which presenters hard-code.

    def name(self, iri: Iri) -> str:
        """Translate an internal IRI to its external form, with a prefix where possible."""
        if (name := self._names.get(iri)) is None:
            name = self._names[iri] = self._compacted(iri)
        return name

    def _compacted(self, iri: Iri) -> str:
        external = self.view.external(iri)
        namespace, hash_sign, local = external.partition("#")
        standard = (p for p, known in STANDARD_PREFIXES.items() if known == namespace + hash_sign)
        prefix = ontology_name(iri) if iri in INTERNAL else next(standard, None)
        if not prefix or not local or not prefix[0].isalpha():
            return external
        # Two projects may give their ontologies the same name.
        while self.prefixes.setdefault(prefix, namespace + "#") != namespace + "#":
            prefix += "_"
        return f"{prefix}:{local}"

    def document(self, nodes: Sequence[Json], **extra: object) -> Json:
        """Wrap nodes as a document: one at the top level, several in `@graph`, none as `{}`."""
        if not nodes:
            return {}
        body = nodes[0] if len(nodes) == 1 else {"@graph": list(nodes)}
        flags = {f"knora-api:{name}": value for name, value in extra.items() if value}
        return {**body, **flags, "@context": self.prefixes}


def api_fields(**fields: object) -> Json:
    """Prefix the keys with `knora-api:`, and drop those whose value is None."""
    return {f"knora-api:{name}": value for name, value in fields.items() if value is not None}
