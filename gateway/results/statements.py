"""Reads the statements off a presenter's document, so that all formats share its rules.

It knows only the JSON-LD that presenters write: prefixes, nested nodes, `@reverse` and `@graph`.
As in any JSON-LD processor, a statement with a malformed IRI or language tag is left out.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import count
from typing import Any

from schemas.checkpoints import checkpoint
from schemas.errors import Code, Problem
from schemas.rdf_terms import checked_iri, language_tag
from schemas.terms import FALSE, RDF, TRUE, BlankNode, Fact, Literal, Node, integer


def statements(document: Mapping[str, Any]) -> list[Fact]:
    """List the distinct statements, grouped by subject, in the order of the document."""
    reader = _Reader(document.get("@context", {}))
    reader.describe(reader.identify(document), document)
    return [fact for subject, facts in reader.found.items() if subject for fact in facts]


class _Names(dict[str, Any]):
    """Expands each name once, to an IRI, a blank node, or None if it is malformed."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self._prefixes = prefixes

    def __missing__(self, name: str) -> Node | None:
        prefix, _, local = name.partition(":")
        is_compact = prefix in self._prefixes and not local.startswith("//")
        iri = self._prefixes[prefix] + local if is_compact else name
        self[name] = node = BlankNode(name) if prefix == "_" else checked_iri(iri)
        return node


class _Reader:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self.found: defaultdict[Node | None, dict[Any, None]] = defaultdict(dict)
        self._names, self._numbers = _Names(prefixes), count()

    def identify(self, node: Mapping[str, Any]) -> Node | None:
        name = node.get("@id")
        return BlankNode(f"_:n{next(self._numbers)}") if name is None else self._names[name]

    def describe(self, subject: Node | None, node: Mapping[str, Any]) -> None:
        checkpoint()
        names, found = self._names, self.found
        if classes := node.get("@type"):
            for class_ in sorted(filter(None, map(names.__getitem__, _listed(classes)))):
                found[subject][subject, RDF.type, class_] = None
        for key, written in node.items():
            if key[0] == "@":
                if key == "@reverse":
                    self._describe_sources(subject, written)
            elif predicate := names[key]:
                for value in written if isinstance(written, list) else (written,):
                    if not isinstance(value, dict) or "@value" in value:
                        if literal := self._literal(value):
                            found[subject][subject, predicate, literal] = None
                        continue
                    if target := self.identify(value):
                        found[subject][subject, predicate, target] = None
                    if len(value) > 1 or "@id" not in value:
                        self.describe(target, value)
        for member in node.get("@graph", ()):
            self.describe(self.identify(member), member)

    def _describe_sources(self, target: Node | None, links: Mapping[str, Any]) -> None:
        for key, written in links.items():
            for node in _listed(written) if (predicate := self._names[key]) else ():
                source = self.identify(node)
                if target:
                    self.found[source][source, predicate, target] = None
                self.describe(source, node)

    def _literal(self, value: Any) -> Literal | None:
        if isinstance(value, str):
            return Literal(value)
        if isinstance(value, bool):
            return TRUE if value else FALSE
        if not isinstance(value, dict):
            return None if value is None else integer(value)
        if "@language" in value:
            tag = language_tag(value["@language"])
            return Literal(value["@value"], RDF.langString, tag) if tag else None
        if (datatype := self._names[value["@type"]]) is None:
            cause = f"The datatype <{value['@type']}> is not a valid IRI, which this format needs."
            raise Problem(Code.NOT_ACCEPTABLE, cause, "Ask for JSON-LD.")
        return Literal(value["@value"], datatype)


def _listed(written: Any) -> Any:
    return written if isinstance(written, list) else () if written is None else (written,)
