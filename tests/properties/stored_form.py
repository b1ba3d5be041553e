"""A world as Turtle in the Knora layout."""

import json

from tests.properties.model import GROUPS, PROJECTS
from tests.properties.ontology import (
    CLASSES,
    FOREIGN,
    LIST_NODES,
    ONTOLOGIES,
    PROPERTIES,
    VALUE_CLASSES,
    Kind,
)
from tests.properties.writing import quoted

_INTERNAL = "http://www.knora.org/ontology/"
_PREFIXES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
    "": f"{_INTERNAL}knora-base#",
    "knora-api": f"{_INTERNAL}knora-base#",
    "admin": f"{_INTERNAL}knora-admin#",
    "knora-admin": f"{_INTERNAL}knora-admin#",
    "standoff": f"{_INTERNAL}standoff#",
    **{prefix: f"{_INTERNAL}{path}#" for prefix, path in ONTOLOGIES.items()},
    **FOREIGN,
}
_PROLOGUE = "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in _PREFIXES.items())
_PRECISIONS = {1: '"YEAR"', 2: '"MONTH"', 3: '"DAY"'}


def knora_turtle(world):
    statements = [*_ontology(), *_list(), *_administration(world)]
    for resource in world.resources:
        statements += _resource(resource)
    return _PROLOGUE + _turtle(statements)


def knora_trig(world, graph_of):
    """Put each resource in a graph, and the accounts and the ontologies in graphs of their own."""
    graphs = [
        (f"{_INTERNAL}0001/a", [*_ontology(), *_list()]),
        ("http://www.knora.org/data/admin", _administration(world)),
        *((graph_of(resource), _resource(resource)) for resource in world.resources),
    ]
    return _PROLOGUE + "".join(f"<{name}> {{\n{_turtle(own)}}}\n" for name, own in graphs)


def _turtle(statements):
    return "".join(f"{s} {p} {o} .\n" for s, p, o in statements)


def _about(iri, pairs):
    return [(f"<{iri}>", predicate, object_) for predicate, object_ in pairs]


def _ontology():
    for name, parents in CLASSES.items():
        yield name, "a", "owl:Class"
        yield name, "rdfs:subClassOf", ", ".join(parents)
    for name, (kind, parents) in PROPERTIES.items():
        yield from _property(name, parents, VALUE_CLASSES.get(kind, ":Resource"))
        if kind is Kind.RESOURCE:
            own = [f"{parent}Value" for parent in parents if parent.split(":")[0] not in FOREIGN]
            yield from _property(f"{name}Value", own, ":LinkValue")


def _property(name, parents, object_class):
    yield name, "a", "owl:ObjectProperty"
    yield name, "rdfs:subPropertyOf", ", ".join(parents)
    yield name, ":subjectClassConstraint", ":Resource"
    yield name, ":objectClassConstraint", object_class


def _list():
    for node, (label, parent) in LIST_NODES.items():
        yield from _about(node, [("a", ":ListNode"), ("rdfs:label", f"{quoted(label)}@en")])
        if parent:
            yield f"<{parent}>", ":hasSubListNode", f"<{node}>"
        else:
            yield f"<{node}>", ":attachedToProject", f"<{PROJECTS[0]}>"


def _administration(world):
    for project in PROJECTS:
        code = quoted(project[-4:])
        yield from _about(project, [("a", "admin:knoraProject"), ("admin:projectShortcode", code)])
    for group, project in GROUPS.items():
        pairs = [("a", "admin:UserGroup"), ("admin:belongsToProject", f"<{project}>")]
        yield from _about(group, pairs)
    for user in world.users:
        yield from _about(user.iri, _user(user))
    for number, (project, group) in enumerate(world.controllers):
        pairs = [
            ("a", "admin:AdministrativePermission"),
            ("admin:forProject", f"<{project}>"),
            ("admin:forGroup", f"<{group}>" if group in GROUPS else group),
            (":hasPermissions", '"ProjectResourceCreateAllPermission|ProjectAdminAllPermission"'),
        ]
        yield from _about(f"http://rdfh.ch/permissions/{number}", pairs)


def _user(user):
    yield "a", "admin:User"
    yield "admin:password", '"never checked"'
    yield "admin:status", "true"
    yield "admin:isInSystemAdminGroup", json.dumps(user.is_system_admin)
    yield from (("admin:isInProject", f"<{project}>") for project in user.member_of)
    yield from (("admin:isInProjectAdminGroup", f"<{project}>") for project in user.admin_of)
    yield from (("admin:isInGroup", f"<{group}>") for group in user.groups)


def _protection(thing):
    yield ":attachedToUser", f"<{thing.creator}>"
    yield ":isDeleted", json.dumps(thing.is_deleted)
    if thing.permissions is not None:
        yield ":hasPermissions", quoted(thing.permissions)


def _resource(resource):
    pairs = [
        ("a", resource.class_),
        ("rdfs:label", quoted(resource.label)),
        (":creationDate", f'"{resource.created}"^^xsd:dateTime'),
        (":attachedToProject", f"<{resource.project}>"),
        *_protection(resource),
    ]
    for value in resource.values:
        if value.kind is Kind.RESOURCE:
            # The direct statement is there even when the link has been deleted.
            pairs.append((value.property, f"<{value.content}>"))
            pairs.append((f"{value.property}Value", f"<{value.iri}>"))
        else:
            pairs.append((value.property, f"<{value.iri}>"))
        yield from _value(value, resource)
    yield from _about(resource.iri, pairs)


def _value(value, owner):
    pairs = [
        ("a", VALUE_CLASSES.get(value.kind, ":LinkValue")),
        (":valueHasUUID", quoted(value.iri.rpartition("/")[2])),
        (":valueCreationDate", f'"{owner.created}"^^xsd:dateTime'),
        (":valueHasString", quoted(str(value.content))),
        *_protection(value),
        *_content(value, owner),
    ]
    if value.previous:
        pairs.append((":previousValue", f"<{value.previous.iri}>"))
        yield from _value(value.previous, owner)
    for index, tag in enumerate(value.tags):
        pairs.append((":valueHasStandoff", f"<{tag.iri}>"))
        yield from _about(tag.iri, _tag(tag, index))
    yield from _about(value.iri, pairs)


def _content(value, owner):
    content = value.content
    match value.kind:
        case Kind.TEXT if value.language:
            yield ":valueHasLanguage", quoted(value.language)
        case Kind.INTEGER:
            yield ":valueHasInteger", content
        case Kind.DECIMAL:
            yield ":valueHasDecimal", content
        case Kind.BOOLEAN:
            yield ":valueHasBoolean", json.dumps(content)
        case Kind.URI:
            yield ":valueHasUri", f'"{content}"^^xsd:anyURI'
        case Kind.TIME:
            yield ":valueHasTimeStamp", f'"{content}"^^xsd:dateTime'
        case Kind.DATE:
            yield ":valueHasCalendar", quoted(content.calendar)
            yield ":valueHasStartJDN", content.start
            yield ":valueHasEndJDN", content.end
            yield ":valueHasStartPrecision", _PRECISIONS[len(content.first)]
            yield ":valueHasEndPrecision", _PRECISIONS[len(content.last)]
        case Kind.LIST:
            yield ":valueHasListNode", f"<{content}>"
        case Kind.RESOURCE:
            yield "rdf:subject", f"<{owner.iri}>"
            yield "rdf:predicate", value.property
            yield "rdf:object", f"<{content}>"


def _tag(tag, index):
    yield "a", tag.class_
    yield ":standoffTagHasStart", tag.start
    yield ":standoffTagHasEnd", tag.end
    yield ":standoffTagHasStartIndex", index
    if tag.parent:
        yield ":standoffTagHasStartParent", f"<{tag.parent}>"
    if tag.target:
        yield ":standoffTagHasLink", f"<{tag.target}>"
