"""What the IRIs on a page are called, and where they lead."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gateway.engine.labels import labels_of
from gateway.surfaces.web.label_queries import ruled_labels
from gateway.surfaces.web.names import capitalised, in_words
from gateway.surfaces.web.reader import Reader, web_address
from schemas.knora.names import KB
from schemas.terms import OWL, RDF, RDFS, Iri, Literal

_OURS = {
    RDF.type: "Type",
    RDFS.label: "Label",
    OWL.sameAs: "Same as",
    KB.hasStandoffLinkTo: "Linked in the text",
    KB.hasIncomingLink: "Linked from",
}


class Link(NamedTuple):
    text: str
    language: str
    href: str | None


@dataclass(frozen=True)
class Labels:
    reader: Reader
    found: Mapping[Iri, Literal | None]

    def term(self, iri: Iri) -> str:
        """Of a class or a property."""
        label = self.found.get(iri)
        if name := self.reader.profile.display.name_of(iri):
            return name
        if iri in _OURS or label is None or label.text.strip() in ("", iri.local_name):
            return _OURS.get(iri) or in_words(iri)
        return capitalised(label.text)

    def terms(self, iris: Iterable[Iri]) -> dict[Iri, str]:
        """For a list, in which two of one name must be told apart."""
        named = {iri: self.term(iri) for iri in iris}
        uses = Counter(named.values())
        homes = {i: self._home(i) for i, text in named.items() if uses[text] > 1}
        rivals = Counter((named[iri], home) for iri, home in homes.items())
        for iri, home in homes.items():
            named[iri] += f" ({home if rivals[named[iri], home] == 1 else iri})"
        return named

    def shown(self, classes: list[Iri]) -> list[Iri]:
        """Without those that the display rules hide, unless none would be left."""
        return [iri for iri in classes if not self.reader.profile.display.hides(iri)] or classes

    def _home(self, iri: Iri) -> str:
        """Its prefix, or else the last word of its namespace."""
        parts = self.reader.names.split(iri)
        return parts[0] if parts else Iri(str(iri.namespace).rstrip("/#")).local_name or iri

    def link(self, iri: Iri) -> Link:
        """To our own page if the reader can see one, and else out to the web."""
        reader, label = self.reader, self.found.get(iri)
        if iri in self.found and reader.browsing.has_page(iri):
            href: str | None = reader.record_url(iri)
        else:
            href = web_address(iri) if reader.browsing.links_to_web else None
        if label and label.text.strip():
            return Link(label.text, label.language, href)
        if (rule := self.reader.profile.display.rule([iri])) and rule.display_name:
            return Link(rule.display_name, "", href)
        return Link(":".join(self.reader.names.split(iri) or ()) or iri, "", href)


async def labels(reader: Reader, iris: Iterable[Iri], *, by_rules: bool = True) -> Labels:
    """The rules' queries are limited in number, and the first IRIs get them."""
    parts, listed = (reader.session, reader.service.layout, reader.language), dict.fromkeys(iris)
    found = await labels_of(listed, *parts, or_none=True)
    if by_rules:
        found |= await ruled_labels(reader, (iri for iri in listed if iri in found))
    return Labels(reader, found)
