"""A caller's identity and roles. Each layout decides what they let the caller see."""

from dataclasses import dataclass

from schemas.terms import Iri


@dataclass(frozen=True)
class Membership:
    project: Iri
    groups: frozenset[str]
    controls_all: bool = False
    """Whether one of the groups holds ProjectAdminAllPermission."""


@dataclass(frozen=True)
class Access:
    """The identity that permissions are checked against. The default is an anonymous caller."""

    user: Iri | None = None
    memberships: tuple[Membership, ...] = ()
    is_system_admin: bool = False
    roles: frozenset[str] = frozenset()
    """The caller's roles. The plain layout reads these, and the Knora layout the fields above."""
    wants_provenance: bool = True
    """False hides provenance snapshots even from those who may see them, as in the catalogue."""


ANONYMOUS = Access()
CURATOR = "curator"
