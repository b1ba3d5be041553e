"""Writes a page of Knora data as nested JSON-LD, in the complex or the simple schema."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

from gateway.config import Config
from gateway.engine import Page
from gateway.layouts.knora.assembly import Assembler, ResourceNode, ValueNode
from gateway.layouts.knora.contents import ValueWriter
from gateway.layouts.knora.context import JsonLdContext
from gateway.results.formats import Json
from gateway.results.jsonld import one_or_many, reference, tagged, typed
from schemas.access import Access
from schemas.checkpoints import checkpoint
from schemas.graph import Description
from schemas.instants import Instant, compact_form, normalised_stamp
from schemas.knora.ark import ArkResolver, canonical_uuid
from schemas.knora.names import KB, Schema, View, link_property
from schemas.knora.permissions import level_of
from schemas.knora.repository import Repository
from schemas.terms import RDF, RDFS, Iri

_PROPERTY = attrgetter("property")


def time_stamp(instant: Instant | None) -> Json | None:
    return typed("xsd:dateTimeStamp", instant)


class PagePresenter:
    """Each method adds its fields to a node in place, in the order in which they are sent."""

    def __init__(
        self, page: Page, repository: Repository, config: Config, access: Access, view: View
    ) -> None:
        settings = config.knora
        self.access, self.is_complex = access, view.schema is Schema.COMPLEX
        self.page, self.max_values = page, config.limits.answer_values
        self.context = JsonLdContext(view)
        self.contents = ValueWriter(repository, settings, self.context, page.graph)
        self.ark = ArkResolver(settings.ark_resolver, settings.ark_naan)
        self._granted: dict[tuple[object, ...], Json] = {}
        self._previews: dict[Description, Json] = {}

    def document(self, as_of: Instant | None) -> Json:
        resources = Assembler(self.page, self.max_values, as_of).resources()
        nodes = [self.resource(resource, as_of) for resource in resources]
        return self.context.document(nodes, mayHaveMoreResults=self.page.has_more)

    def resource(self, resource: ResourceNode, as_of: Instant | None = None) -> Json:
        checkpoint()
        stored = resource.description
        node = self.identity(stored)
        if labels := stored.literals(RDFS.label):
            node["rdfs:label"] = one_or_many([tagged(text, tag) for text, _, tag in labels])
        for property_iri, values in groupby(resource.values, _PROPERTY):
            self.add_property(node, property_iri, list(values))
        if resource.incoming:
            self.add_incoming(node, resource.incoming)
        created = normalised_stamp(stored.text(KB.creationDate))
        modified = normalised_stamp(stored.text(KB.lastModificationDate))
        if self.is_complex:
            if (project := stored.link(KB.attachedToProject)) is not None:
                node["knora-api:attachedToProject"] = {"@id": project}
            if (creator := stored.link(KB.attachedToUser)) is not None:
                node["knora-api:attachedToUser"] = {"@id": creator}
            if created:
                node["knora-api:creationDate"] = _stamp(created)
            if modified:
                node["knora-api:lastModificationDate"] = _stamp(modified)
            node |= self.permissions(stored, creator, project)
        if as_of:
            node["knora-api:versionDate"] = time_stamp(as_of)
        version = str(as_of) if as_of else modified or created
        _add_ark_urls(node, self.ark.resource(stored.subject), version)
        return node

    def linked(self, resource: ResourceNode) -> Json:
        """Write a link's other end. Without values it is the same wherever it occurs."""
        if resource.values or resource.incoming:
            return self.resource(resource)
        if (node := self._previews.get(resource.description)) is None:
            node = self._previews[resource.description] = self.resource(resource)
        return node

    def identity(self, stored: Description) -> Json:
        if not (classes := stored.iris(RDF.type)):
            return {"@id": stored.subject}
        name = self.context.name
        types = name(classes[0]) if len(classes) == 1 else [*map(name, classes)]
        return {"@id": stored.subject, "@type": types}

    def add_property(self, node: Json, iri: Iri, values: Sequence[ValueNode]) -> None:
        items: Sequence[object]
        if self.is_complex:
            items = [self.value(value, "Target", RDF.object) for value in values]
        else:
            if values[0].version.link(RDF.object):
                iri, items = link_property(iri), [self.simple_link(v, RDF.object) for v in values]
            else:
                items = [self.contents.simple(value.version, value.project) for value in values]
            items = [item for item in items if item is not None]
        if items:
            node[self.context.name(iri)] = one_or_many(items)

    def add_incoming(self, node: Json, incoming: Sequence[ValueNode]) -> None:
        if self.is_complex:
            links = [self.value(link, "Source", RDF.subject) for link in incoming]
            node["knora-api:hasIncomingLinkValue"] = one_or_many(links)
        else:
            sources = [self.simple_link(link, RDF.subject) for link in incoming]
            node["knora-api:hasIncomingLink"] = one_or_many(sources)

    def simple_link(self, link: ValueNode, end: Iri) -> Json | None:
        """Write a link as an IRI, or as a nested resource if the query asked for its values."""
        other = link.other_end
        if other and (other.values or other.incoming):
            return self.resource(other)
        return reference(link.version.link(end))

    def value(self, value: ValueNode, end_name: str, end: Iri) -> Json:
        version, current = value.version, value.current
        node = self.identity(version)
        self.contents.add_complex(node, version, value.project)
        if value.other_end:
            node[f"knora-api:linkValueHas{end_name}"] = self.linked(value.other_end)
        elif other := version.link(end):
            node[f"knora-api:linkValueHas{end_name}Iri"] = {"@id": other}
        if (comment := version.text(KB.valueHasComment)) is not None:
            node["knora-api:valueHasComment"] = comment
        if uuid := current.text(KB.valueHasUUID):
            node["knora-api:valueHasUUID"] = uuid = canonical_uuid(uuid)
        if created := normalised_stamp(version.text(KB.valueCreationDate)):
            node["knora-api:valueCreationDate"] = _stamp(created)
        if (author := version.link(KB.attachedToUser)) is not None:
            node["knora-api:attachedToUser"] = {"@id": author}
        creator = author if current is version else current.link(KB.attachedToUser)
        node |= self.permissions(current, creator, value.project)
        if uuid:
            _add_ark_urls(node, self.ark.value(version.subject, uuid), created)
        return node

    def permissions(self, stored: Description, creator: Iri | None, project: Iri | None) -> Json:
        key = creator, project, *stored.all(KB.hasPermissions)
        if (fields := self._granted.get(key)) is None:
            granted = [
                (level, string.text)
                for string in stored.literals(KB.hasPermissions)
                if (level := level_of(self.access, string.text, creator, project))
            ]
            fields = self._granted[key] = {}
            if granted:
                level, fields["knora-api:hasPermissions"] = max(granted)
                fields["knora-api:userHasPermission"] = level.name
        return fields


def _stamp(text: str) -> Json:
    return {"@type": "xsd:dateTimeStamp", "@value": text}


def _add_ark_urls(node: Json, url: str | None, version: str | None) -> None:
    if url:
        node["knora-api:arkUrl"] = {"@type": "xsd:anyURI", "@value": url}
        if version:
            versioned = f"{url}.{compact_form(version)}"
            node["knora-api:versionArkUrl"] = {"@type": "xsd:anyURI", "@value": versioned}
