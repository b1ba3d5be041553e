import random
import re

import pytest

from schemas.access import ANONYMOUS, Access, Membership
from schemas.knora.permissions import UNKNOWN_USER, Level, granting, level_of

ME, OTHER, OURS, THEIRS = "urn:me", "urn:other", "urn:ours", "urn:theirs"
GROUP = "http://rdfh.ch/groups/0001/a.b"
MEMBER = Access(ME, (Membership(OURS, frozenset({"knora-admin:ProjectMember", GROUP})),))
MANAGER = Access(ME, (Membership(OURS, frozenset(), controls_all=True),))
ROOT = Access(ME, is_system_admin=True)
USUAL = "CR ka:Creator|M ka:ProjectMember|V ka:KnownUser|RV ka:UnknownUser"


@pytest.mark.parametrize(
    ("access", "string", "creator", "project", "level"),
    [
        (ANONYMOUS, USUAL, None, OURS, Level.RV),
        (MEMBER, USUAL, OTHER, THEIRS, Level.V),
        (MEMBER, USUAL, OTHER, OURS, Level.M),
        (MEMBER, USUAL, ME, THEIRS, Level.CR),
        (MEMBER, "V ka:UnknownUser", OTHER, OURS, Level.V),
        (MEMBER, "RV ka:KnownUser|M ka:UnknownUser", OTHER, OURS, Level.RV),
        (MEMBER, f"D ka:Creator,{GROUP}", OTHER, OURS, Level.D),
        (MEMBER, f"D {GROUP}", OTHER, THEIRS, None),
        (ANONYMOUS, "CR ka:Creator", None, OURS, None),
        (MANAGER, "V ka:Creator", OTHER, OURS, Level.CR),
        (MANAGER, "V ka:Creator", OTHER, THEIRS, None),
        (ROOT, "V ka:Creator", OTHER, THEIRS, Level.CR),
        (ROOT, "", OTHER, THEIRS, None),
        (ANONYMOUS, "V ka:UnknownUser|nonsense", None, OURS, None),
        (ANONYMOUS, "X ka:UnknownUser", None, OURS, None),
        (ANONYMOUS, "V ka:UnknownUsers", None, OURS, None),
    ],
)
def test_levels(access, string, creator, project, level):
    assert level_of(access, string.replace("ka:", "knora-admin:"), creator, project) == level


def test_the_pattern_for_the_store_agrees_with_the_level():
    chance = random.Random(2)
    pieces = ["V ", "CR ", "V ", UNKNOWN_USER, UNKNOWN_USER, GROUP, ",", "|", "x", " "]
    granted = 0
    for _ in range(30_000):
        string = "".join(chance.choices(pieces, k=chance.randint(1, 6)))
        is_visible = level_of(ANONYMOUS, string, None, None) is not None
        assert bool(re.search(granting([UNKNOWN_USER]), string)) == is_visible, string
        granted += is_visible
    assert granted > 100


def test_a_dot_in_a_group_is_only_a_dot():
    assert re.search(granting([GROUP]), f"V {GROUP}")
    assert not re.search(granting([GROUP]), f"V {GROUP.replace('a.b', 'axb')}")
