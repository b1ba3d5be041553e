"""The labels and link targets of the IRIs on a page."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.engine.labels import labels_of
from gateway.layouts.browsing import name_words
from gateway.surfaces.web.label_queries import labels_from_rules
from gateway.surfaces.web.reader import WebReader, web_address
from schemas.knora.names import KB
from schemas.terms import OWL, RDF, RDFS, Iri, Literal

_BUILT_IN_LABELS = {
    RDF.type: "Type",
    RDFS.label: "Label",
    OWL.sameAs: "Same as",
    KB.hasStandoffLinkTo: "Linked in the text",
    KB.hasIncomingLink: "Linked from",
}


class LabelledLink(NamedTuple):
    text: str
    language: str
    href: str | None


@dataclass(frozen=True)
class Labels:
    reader: WebReader
    found: Mapping[Iri, Literal | None]
    _terms: dict[Iri, str] = field(default_factory=dict)
    _links: dict[Iri, LabelledLink] = field(default_factory=dict)

    def term(self, iri: Iri) -> str:
        """Return the label of a class or a property."""
        if iri not in self._terms:
            self._terms[iri] = self._term(iri)
        return self._terms[iri]

    def _term(self, iri: Iri) -> str:
        label = self.found.get(iri)
        if name := self.reader.profile.display.name_of(iri):
            return name
        if iri in _BUILT_IN_LABELS or label is None or label.text.strip() in ("", iri.local_name):
            return _BUILT_IN_LABELS.get(iri) or label_from_name(iri)
        return capitalised(label.text)

    def terms(self, iris: Iterable[Iri]) -> dict[Iri, str]:
        """Label a list of terms, and add the prefix or the IRI to those that share a label."""
        named = {iri: self.term(iri) for iri in iris}
        uses = Counter(named.values())
        qualifiers = {i: self._qualifier(i) for i, text in named.items() if uses[text] > 1}
        clashes = Counter((named[iri], qualifier) for iri, qualifier in qualifiers.items())
        for iri, qualifier in qualifiers.items():
            named[iri] += f" ({qualifier if clashes[named[iri], qualifier] == 1 else iri})"
        return named

    def shown(self, classes: list[Iri]) -> list[Iri]:
        """Drop the classes that the display rules hide, unless none would be left."""
        return [iri for iri in classes if not self.reader.profile.display.hides(iri)] or classes

    def _qualifier(self, iri: Iri) -> str:
        """Return an IRI's prefix, or else the last segment of its namespace."""
        parts = self.reader.names.split(iri)
        return parts[0] if parts else Iri(str(iri.namespace).rstrip("/#")).local_name or iri

    def link(self, iri: Iri) -> LabelledLink:
        """Link to the record's page if the reader may see it, and otherwise to the IRI itself."""
        if iri not in self._links:
            self._links[iri] = self._link(iri)
        return self._links[iri]

    def _link(self, iri: Iri) -> LabelledLink:
        reader, label = self.reader, self.found.get(iri)
        if iri in self.found and reader.browsing.has_page(iri):
            href: str | None = reader.record_url(iri)
        else:
            href = web_address(iri) if reader.browsing.links_to_web else None
        if label and label.text.strip():
            return LabelledLink(label.text, label.language, href)
        if (rule := self.reader.profile.display.rule([iri])) and rule.display_name:
            return LabelledLink(rule.display_name, "", href)
        return LabelledLink(":".join(self.reader.names.split(iri) or ()) or iri, "", href)


async def labels(reader: WebReader, iris: Iterable[Iri], *, by_rules: bool = True) -> Labels:
    """Look up labels. The display rules' queries are capped, so put the important IRIs first."""
    parts, listed = (reader.session, reader.service.layout, reader.language), dict.fromkeys(iris)
    found = await labels_of(listed, *parts, or_none=True)
    if by_rules:
        found |= await labels_from_rules(reader, (iri for iri in listed if iri in found))
    return Labels(reader, found)


def label_from_name(iri: Iri) -> str:
    """Make a label from the local name of a class or a property."""
    return capitalised(" ".join(name_words(iri))) or iri


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:] if text[1:2].islower() else text
