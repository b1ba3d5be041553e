"""Reads a repository's user records into accounts, each with its password hash and access."""

from collections import defaultdict
from dataclasses import dataclass, field

from schemas.access import Access, Membership
from schemas.graph import Description, Graph
from schemas.knora.names import ADMIN, KB
from schemas.knora.permissions import PROJECT_ADMIN, PROJECT_MEMBER
from schemas.terms import Iri

ACCOUNT_CLASSES = (ADMIN.User, ADMIN.UserGroup, ADMIN.AdministrativePermission)


@dataclass(frozen=True)
class Account:
    iri: Iri
    email: str | None
    username: str | None
    access: Access
    password_hash: str = field(repr=False)


def read_accounts(graph: Graph) -> list[Account]:
    """Read the accounts that can sign in: those that are active and have a password."""
    controlling = _controlling_groups(graph)
    accounts = []
    for user in graph.instances(ADMIN.User):
        if _is_active(user) and (password_hash := user.text(ADMIN.password)):
            memberships = _memberships(graph, user, controlling)
            access = Access(user.iri, memberships, user.flag(ADMIN.isInSystemAdminGroup))
            email, username = user.text(ADMIN.email), user.text(ADMIN.username)
            accounts.append(Account(user.iri, email, username, access, password_hash))
    return accounts


def _is_active(record: Description) -> bool:
    return not record.flag(ADMIN.status, False)


def _controlling_groups(graph: Graph) -> set[tuple[Iri, str]]:
    """Find the (project, group) pairs that hold ProjectAdminAllPermission."""
    return {
        (project, group.replace(str(ADMIN), "knora-admin:"))
        for permission in graph.instances(ADMIN.AdministrativePermission)
        if "ProjectAdminAllPermission" in (permission.text(KB.hasPermissions) or "").split("|")
        for project in permission.iris(ADMIN.forProject)
        for group in permission.iris(ADMIN.forGroup)
    }


def _memberships(
    graph: Graph, user: Description, controlling: set[tuple[Iri, str]]
) -> tuple[Membership, ...]:
    groups: defaultdict[Iri, set[str]] = defaultdict(set)
    for project in user.iris(ADMIN.isInProject):
        groups[project].add(PROJECT_MEMBER)
    for project in user.iris(ADMIN.isInProjectAdminGroup):
        groups[project].add(PROJECT_ADMIN)
    for group in filter(_is_active, graph.follow(user, ADMIN.isInGroup)):
        for project in group.iris(ADMIN.belongsToProject):
            groups[project].add(group.subject)
    return tuple(
        Membership(project, frozenset(names), any((project, n) in controlling for n in names))
        for project, names in sorted(groups.items())
    )
