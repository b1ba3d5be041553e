"""What a repository holds, apart from how any layout stores it."""

from dataclasses import dataclass

from tests.properties.ontology import Kind

PROJECTS = ("http://rdfh.ch/projects/0001", "http://rdfh.ch/projects/0002")
# group: the project that it belongs to
GROUPS = {
    "http://rdfh.ch/groups/0001/editors": PROJECTS[0],
    "http://rdfh.ch/groups/0001/editors2": PROJECTS[0],
    "http://rdfh.ch/groups/0002/guests": PROJECTS[1],
}
PUBLIC = "V knora-admin:UnknownUser"


@dataclass(frozen=True)
class User:
    iri: str
    member_of: tuple[str, ...] = ()
    admin_of: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    is_system_admin: bool = False


@dataclass(frozen=True)
class Tag:
    iri: str
    class_: str
    start: int
    end: int
    parent: str | None = None
    target: str | None = None


@dataclass(frozen=True)
class Value:
    """A link is a value whose content is the IRI of its target."""

    iri: str
    property: str
    kind: Kind
    content: object
    language: str = ""
    tags: tuple[Tag, ...] = ()
    permissions: str | None = PUBLIC
    creator: str = "http://rdfh.ch/users/nobody"
    is_deleted: bool = False
    previous: "Value | None" = None


@dataclass(frozen=True)
class Resource:
    iri: str
    values: tuple[Value, ...] = ()
    class_: str = "a:Thing"
    label: str = "thing"
    created: str = "2020-01-01T00:00:00Z"
    project: str = PROJECTS[0]
    permissions: str | None = PUBLIC
    creator: str = "http://rdfh.ch/users/nobody"
    is_deleted: bool = False


@dataclass(frozen=True)
class World:
    resources: tuple[Resource, ...]
    users: tuple[User, ...] = ()
    controllers: tuple[tuple[str, str], ...] = ()
    """The pairs of project and group that hold ProjectAdminAllPermission."""

    @property
    def values(self):
        return [value for resource in self.resources for value in resource.values]
