"""How the web pages browse Knora data, whose ontologies declare every class and property."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gateway.engine.session import Page, QuerySession
from gateway.layouts.browsing import VIA, Browsing, SearchField, Unwrapped
from gateway.layouts.knora.assembly import history
from gateway.results.formats import Json
from rewriter.algebra.tree import Ordering, Query, Triple, Variable
from rewriter.layouts.knora.resolution import main_marker
from rewriter.templates.builder import SIMPLE, gravsearch, is_a
from schemas.access import Access
from schemas.hierarchy import Hierarchy
from schemas.instants import Instant
from schemas.knora import names
from schemas.knora.names import INTERNAL, KB, STANDOFF, Schema, View
from schemas.knora.repository import Repository
from schemas.knora.values import FIELDS
from schemas.terms import OWL, RDF, RDFS, STANDARD_PREFIXES, Iri
from schemas.values import ValueKind

_GUI_ORDER, _GUI_ATTRIBUTE = INTERNAL["salsah-gui#guiOrder"], INTERNAL["salsah-gui#guiAttribute"]
_FACET_SCORES = {ValueKind.DATE: 3, ValueKind.LIST: 2, ValueKind.BOOLEAN: 0.5}
_API_NAMES = (
    "ListNode listValueAsListNode textValueHasStandoff standoffLink matchTextInStandoff "
    "creationDate lastModificationDate attachedToProject"
)
# A value object is shown as the first of these fields that it has.
_CONTENTS = (
    *("intValueAsInt", "decimalValueAsDecimal", "booleanValueAsBoolean", "uriValueAsUri"),
    *("timeValueAsTimeStamp", "colorValueAsColor", "geometryValueAsGeometry"),
    *("listValueAsListNode", "linkValueHasTarget", "linkValueHasTargetIri", "linkValueHasSource"),
    *("linkValueHasSourceIri", "isRegionPreviewOf", "valueAsString"),
)


class KnoraBrowsing(Browsing):
    api_names = (*_API_NAMES.split(), *(field.name for field in FIELDS))
    list_schema, required_label = Schema.COMPLEX, RDFS.label
    requires_class, links_to_web, uses_passwords = True, False, True

    def __init__(self, repository: Repository) -> None:
        self._repository = repository
        namespaces = STANDARD_PREFIXES | {"knora-api": str(KB), "standoff": str(STANDOFF)}
        for ontology in repository.project_ontologies:
            name = names.ontology_name(ontology)
            prefix = name if re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name) else "project"
            while prefix in namespaces or prefix == "simple":
                prefix += "_"
            namespaces[prefix] = f"{ontology}#"
        self.namespaces = namespaces

    def internal(self, iri: Iri) -> Iri:
        return external.internal if (external := names.read_external(iri)) else iri

    def external(self, iri: Iri, view: View) -> Iri:
        return view.external(iri)

    def declaration(self, prefix: str, view: View) -> str | None:
        namespace = view.external(Iri(self.namespaces[prefix]))
        return None if prefix in STANDARD_PREFIXES else f"PREFIX {prefix}: <{namespace}>"

    def schema_of(self, query: Query) -> Schema:
        return main_marker(query)[1]

    def hierarchy(self, access: Access) -> Hierarchy:
        return self._repository.classes

    def superclasses(self, classes: Iterable[Iri]) -> Iterable[Iri]:
        above = (iri for class_ in classes for iri in self._repository.classes.above(class_))
        return sorted(iri for iri in above if iri in INTERNAL and iri not in KB)

    async def fields(
        self, session: QuerySession, class_: Iri | None, is_exact: bool, path: Sequence[Iri]
    ) -> list[SearchField]:
        target = self._repository.constraint(path[-1], KB.objectClassConstraint) if path else None
        declared = self._declared_fields(target or class_ or KB.Resource, is_exact)
        return [SearchField(RDFS.label, ValueKind.TEXT), *declared]

    def property_order(self, class_: Iri) -> Sequence[Iri]:
        return [field.iri for field in self._declared_fields(class_, is_exact=True)]

    async def vocabulary(self, session: QuerySession, classes_in_use: object) -> list[Iri]:
        classes, properties = self._repository.classes, self._repository.properties
        terms = [*classes.below(KB.Resource), *classes.below(KB.StandoffTag)]
        terms += [*properties.below(KB.hasValue), *properties.below(KB.hasLinkTo)]
        link_values = set(properties.below(KB.hasLinkToValue))
        return [iri for iri in terms if iri in INTERNAL and iri not in link_values]

    def list_nodes(self, property_: Iri, language: str) -> Mapping[Iri, Sequence[str]]:
        repository, lists = self._repository, self._repository.lists
        hints = (each.text for each in repository.graph[property_].literals(_GUI_ATTRIBUTE))
        roots = [Iri(hint[7:-1]) for hint in hints if hint.startswith("hlist=<")]
        nodes = [node for root in roots for node in lists.below(root)] or lists.members

        def labels(node: Iri) -> list[str]:
            _root, *path = sorted(lists.above(node), key=lambda above: len(lists.above(above)))
            return [repository.list_label(step, language) or step for step in path]

        return {node: labels(node) for node in nodes}

    def is_list_root(self, node: Iri) -> bool:
        return len(self._repository.lists.above(node)) <= 1

    def has_page(self, iri: Iri) -> bool:
        return iri not in self._repository.graph  # That holds the ontologies and the lists.

    def versions(self, page: Page, iri: Iri) -> list[Instant]:
        return [when for when, _ in history(page, iri)]

    def incoming_links(self, target: Iri) -> Query:
        x, label = Variable("x"), Variable("label")
        where = Triple(x, VIA, target), Triple(x, RDFS.label, label), is_a(target, SIMPLE.Resource)
        return gravsearch(x, *where, order=[Ordering(label)])

    def unwrap(self, property_: Iri, values: list[Any]) -> tuple[Iri, list[Unwrapped]] | None:
        if property_ == RDFS.label:
            return property_, [*map(Unwrapped, values)]
        if property_ == KB.hasIncomingLinkValue:
            property_ = KB.hasIncomingLink
        elif not self._repository.is_value_property(property_):
            return None
        elif KB.hasLinkToValue in self._repository.properties.above(property_):
            property_ = names.link_property(property_)
        return property_, [*map(_unwrapped, values)]

    def _declared_fields(self, class_: Iri, is_exact: bool) -> list[SearchField]:
        """List the properties in a class's cardinalities, sorted by their `guiOrder`."""
        graph, classes = self._repository.graph, self._repository.classes
        below = () if is_exact or class_ == KB.Resource else classes.below(class_)
        positions: dict[Iri, float] = {}
        for owner in sorted({*classes.above(class_), *below} - {KB.Resource}):
            for restriction in graph.follow(graph[owner], RDFS.subClassOf):
                if property_ := restriction.link(OWL.onProperty):
                    position = restriction.number(_GUI_ORDER)
                    positions[property_] = float("inf") if position is None else position
        ordered = sorted(positions, key=lambda iri: (positions[iri], iri))
        return [field for iri in ordered if (field := self._field(iri))]

    def _field(self, iri: Iri) -> SearchField | None:
        if self._repository.is_link_property(iri):
            return SearchField(iri, ValueKind.LINK, 1)
        kind = self._repository.value_kinds.get(self._repository.object_classes.get(iri, iri))
        is_value = kind is not ValueKind.LINK
        return SearchField(iri, kind, _FACET_SCORES.get(kind, 0)) if kind and is_value else None


def _unwrapped(value_object: Json) -> Unwrapped:
    parts: Json = {name.removeprefix("knora-api:"): each for name, each in value_object.items()}
    match parts:
        case {"textValueAsXml": xml}:
            value = Unwrapped({"@value": xml, "@type": RDF.XMLLiteral})
        case {"dateValueHasCalendar": _, "valueAsString": text}:
            value = Unwrapped({"@value": text, "@type": KB.Date})
        case {"geonameValueAsGeonameCode": str(code)}:
            value = Unwrapped({"@value": code}, url=f"https://www.geonames.org/{code}")
        case {"intervalValueHasStart": {"@value": start}, "intervalValueHasEnd": {"@value": end}}:
            value = Unwrapped({"@value": f"{start} – {end}"})
        case {"fileValueAsUrl": {"@value": url}}:
            name = str(parts.get("fileValueHasFilename", url))
            value = Unwrapped({"@value": name}, url=url, stored=url)
        case _:
            content = next((parts[name] for name in _CONTENTS if name in parts), "")
            value = Unwrapped(content[0] if isinstance(content, list) else content)
    comment, language = parts.get("valueHasComment", ""), parts.get("textValueHasLanguage", "")
    return value._replace(comment=comment, language=str(language))
