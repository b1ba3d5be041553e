"""Writes a page of Knora data as nested JSON-LD, in the complex or the simple schema."""

from collections.abc import Sequence
from itertools import groupby

from gateway.config import Config
from gateway.engine import Page
from gateway.layouts.knora.assembly import Assembler, ResourceNode, ValueNode, instant_of
from gateway.layouts.knora.contents import ValueWriter
from gateway.layouts.knora.context import JsonLdContext, api_fields
from gateway.results.formats import Json
from gateway.results.jsonld import one_or_many, reference, tagged, typed
from schemas.access import Access
from schemas.graph import Description
from schemas.instants import Instant
from schemas.knora.ark import ArkResolver, canonical_uuid
from schemas.knora.names import KB, Schema, View, link_property
from schemas.knora.permissions import level_of
from schemas.knora.repository import Repository
from schemas.terms import RDF, RDFS, Iri


def time_stamp(instant: Instant | None) -> Json | None:
    return typed("xsd:dateTimeStamp", instant)


class PagePresenter:
    def __init__(
        self, page: Page, repository: Repository, config: Config, access: Access, view: View
    ) -> None:
        settings = config.knora
        self.access, self.is_complex = access, view.schema is Schema.COMPLEX
        self.page, self.max_values = page, config.limits.answer_values
        self.context = JsonLdContext(view)
        self.contents = ValueWriter(repository, settings, self.context, page.graph)
        self.ark = ArkResolver(settings.ark_resolver, settings.ark_naan)

    def document(self, as_of: Instant | None) -> Json:
        resources = Assembler(self.page, self.max_values, as_of).resources()
        nodes = [self.resource(resource, as_of) for resource in resources]
        return self.context.document(nodes, mayHaveMoreResults=self.page.has_more)

    def resource(self, resource: ResourceNode, as_of: Instant | None = None) -> Json:
        stored = resource.description
        created = instant_of(stored, KB.creationDate)
        modified = instant_of(stored, KB.lastModificationDate)
        labels = [tagged(label.text, label.language) for label in stored.literals(RDFS.label)]
        node = self.identity(stored) | ({"rdfs:label": one_or_many(labels)} if labels else {})
        for property_iri, values in groupby(resource.values, key=lambda value: value.property):
            node |= self.property(property_iri, list(values))
        if self.is_complex:
            project = stored.link(KB.attachedToProject)
            links = [self.value(link, "Source", RDF.subject) for link in resource.incoming]
            node |= api_fields(
                hasIncomingLinkValue=one_or_many(links),
                attachedToProject=reference(project),
                attachedToUser=reference(stored.link(KB.attachedToUser)),
                creationDate=time_stamp(created),
                lastModificationDate=time_stamp(modified),
                **self.permissions(stored, project),
            )
        else:
            sources = [self.simple_link(value, RDF.subject) for value in resource.incoming]
            node |= api_fields(hasIncomingLink=one_or_many(sources))
        ark_urls = _ark_urls(self.ark.resource(stored.subject), as_of or modified or created)
        return node | api_fields(versionDate=time_stamp(as_of), **ark_urls)

    def identity(self, stored: Description) -> Json:
        classes = [self.context.name(class_) for class_ in stored.iris(RDF.type)]
        return {"@id": stored.subject} | ({"@type": one_or_many(classes)} if classes else {})

    def property(self, iri: Iri, values: Sequence[ValueNode]) -> Json:
        items: Sequence[object]
        if self.is_complex:
            items = [self.value(value, "Target", RDF.object) for value in values]
        elif values[0].version.link(RDF.object):
            iri, items = link_property(iri), [self.simple_link(v, RDF.object) for v in values]
        else:
            items = [self.contents.simple(value.version, value.project) for value in values]
        items = [item for item in items if item is not None]
        return {self.context.name(iri): one_or_many(items)} if items else {}

    def simple_link(self, link: ValueNode, end: Iri) -> Json | None:
        """Write a link as an IRI, or as a nested resource if the query asked for its values."""
        other = link.other_end
        if other and (other.values or other.incoming):
            return self.resource(other)
        return reference(link.version.link(end))

    def value(self, value: ValueNode, end_name: str, end: Iri) -> Json:
        version, current = value.version, value.current
        node = self.identity(version) | self.contents.complex(version, value.project)
        if value.other_end:
            node[f"knora-api:linkValueHas{end_name}"] = self.resource(value.other_end)
        elif other := version.link(end):
            node[f"knora-api:linkValueHas{end_name}Iri"] = reference(other)
        stored_uuid = current.text(KB.valueHasUUID)
        uuid = canonical_uuid(stored_uuid) if stored_uuid else None
        created = instant_of(version, KB.valueCreationDate)
        return node | api_fields(
            valueHasComment=version.text(KB.valueHasComment),
            valueHasUUID=uuid,
            valueCreationDate=time_stamp(created),
            attachedToUser=reference(version.link(KB.attachedToUser)),
            **self.permissions(current, value.project),
            **_ark_urls(self.ark.value(version.subject, uuid) if uuid else None, created),
        )

    def permissions(self, stored: Description, project: Iri | None) -> Json:
        creator = stored.link(KB.attachedToUser)
        granted = [
            (level, string.text)
            for string in stored.literals(KB.hasPermissions)
            if (level := level_of(self.access, string.text, creator, project))
        ]
        if not granted:
            return {}
        level, text = max(granted)
        return {"hasPermissions": text, "userHasPermission": level.name}


def _ark_urls(url: str | None, version: Instant | None) -> Json:
    versioned = f"{url}.{version.compact}" if url and version else None
    return {"arkUrl": typed("xsd:anyURI", url), "versionArkUrl": typed("xsd:anyURI", versioned)}
