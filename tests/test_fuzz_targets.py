"""The fuzz targets run without atheris too, so that they do not rot."""

import pytest

from tests.fuzz.targets import TARGETS

_MARKS = {"sparql": pytest.mark.slow}  # It loads a store.


@pytest.mark.parametrize("name", [pytest.param(n, marks=_MARKS.get(n, ())) for n in TARGETS])
def test_each_seed_is_accepted(name):
    target = TARGETS[name]
    with target.running() as read:
        assert [seed for seed in target.seeds if not read(seed.encode())] == []
