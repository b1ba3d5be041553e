"""What one caller may see of a world."""

from dataclasses import replace

from tests.properties.model import GROUPS
from tests.properties.ontology import Kind


def visible_part(world, user):
    """Copy what a user, or None for anonymous, may see. Older versions of values are dropped."""

    def is_visible(thing, project):
        granted = _grantees(thing.permissions)
        if thing.is_deleted or not granted:
            return False
        groups = _groups(user, thing, project)
        controls = any((project, group) in world.controllers for group in groups)
        return bool(granted & groups or controls or (user and user.is_system_admin))

    resources = [resource for resource in world.resources if is_visible(resource, resource.project)]
    iris = {resource.iri for resource in resources}

    def values(resource):
        return tuple(
            replace(value, previous=None)
            for value in resource.values
            if is_visible(value, resource.project)
            and (value.kind is not Kind.RESOURCE or value.content in iris)
        )

    return replace(world, resources=tuple(replace(r, values=values(r)) for r in resources))


def _grantees(permissions):
    """Return the groups that a permission string names, or none if any part is malformed."""
    grantees = set()
    for grant in (permissions or "").split("|"):
        level, _, groups = grant.partition(" ")
        if level not in ("RV", "V", "M", "D", "CR") or not groups:
            return set()
        grantees.update(groups.split(","))
    return grantees


def _groups(user, thing, project):
    # Whoever is granted nothing else gets what an anonymous caller gets.
    if user is None:
        return {"knora-admin:UnknownUser"}
    applies = {
        "UnknownUser": True,
        "KnownUser": True,
        "Creator": thing.creator == user.iri,
        "ProjectMember": project in user.member_of,
        "ProjectAdmin": project in user.admin_of,
    }
    custom = {group for group in user.groups if GROUPS[group] == project}
    return custom | {f"knora-admin:{name}" for name, holds in applies.items() if holds}
