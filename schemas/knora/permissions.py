"""Permission strings, and what they grant to one caller.

The store applies `granting` to decide what matches, and `level_of` applies the same
grammar to say how much the caller may do, so the two cannot disagree.
"""

import re
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache

from schemas.access import Access
from schemas.terms import Iri

UNKNOWN_USER = "knora-admin:UnknownUser"
KNOWN_USER = "knora-admin:KnownUser"
CREATOR = "knora-admin:Creator"
PROJECT_MEMBER = "knora-admin:ProjectMember"
PROJECT_ADMIN = "knora-admin:ProjectAdmin"


class Level(IntEnum):
    RV = 1
    V = 2
    M = 3
    D = 4
    CR = 5


_LEVEL = f"({'|'.join(Level.__members__)}) "
_GROUP = "[^ ,|]+"
_GRANT = f"{_LEVEL}{_GROUP}(,{_GROUP})*"
READABLE = rf"^{_GRANT}(\|{_GRANT})*$"


def granting(groups: Iterable[str]) -> str:
    """Build a regex for the well-formed permission strings that grant anything to these groups."""
    names = "|".join(re.sub(r"[\\.?*+{}()\[\]|^$]", r"\\\g<0>", name) for name in sorted(groups))
    return rf"^({_GRANT}\|)*{_LEVEL}({_GROUP},)*({names})(,{_GROUP})*(\|{_GRANT})*$"


@lru_cache(maxsize=1024)
def _grants(permissions: str) -> tuple[tuple[Level, frozenset[str]], ...]:
    if not re.fullmatch(READABLE, permissions):
        return ()
    entries = (entry.split(" ") for entry in permissions.split("|"))
    return tuple((Level[level], frozenset(groups.split(","))) for level, groups in entries)


def level_of(
    access: Access, permissions: str, creator: Iri | None, project: Iri | None
) -> Level | None:
    grants = _grants(permissions)
    if grants and access.is_system_admin:
        return Level.CR
    own = set()
    if access.user:
        own |= {KNOWN_USER, CREATOR} if creator == access.user else {KNOWN_USER}
    for membership in access.memberships:
        if membership.project == project:
            if grants and membership.controls_all:
                return Level.CR
            own |= membership.groups
    for groups in (own, {UNKNOWN_USER}):
        if levels := [level for level, granted in grants if granted & groups]:
            return max(levels)
    return None
