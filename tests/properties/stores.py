"""The one place that decides in which layout and store a world is served."""

from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.properties.stored_form import knora_turtle
from tests.stores import pool
from tests.support.servers import service_on

PAGE_SIZE = 3
_SECONDS = 6 if pool.NAME else 20
# What docs/stores.md allows a store in place of an answer. A wrong answer is never allowed.
_EXCUSES = {
    None: (),
    "fuseki": ("timeout",),
    "virtuoso": ("timeout", "unsupported", "store_failure"),
}.get(pool.NAME, ("timeout", "unsupported"))
# So that no store passes by declining everything. Virtuoso declines about half of these queries.
LEAST_SHARE_ANSWERED = 0.25 if pool.NAME == "virtuoso" else 0.5
embedded_only = pytest.mark.skipif(
    bool(pool.NAME), reason="Unoptimised plans run on the embedded store only."
)


def is_declined(answer):
    code, text = answer.problem or (None, "")
    return code in _EXCUSES or (bool(pool.NAME) and "a remote store cannot check each step" in text)


def serving(world):
    return serving_trig(knora_turtle(world))


@asynccontextmanager
async def serving_trig(text, settings=None, seconds=_SECONDS):
    with TemporaryDirectory() as folder:
        file = Path(folder, "world.trig")
        file.write_text(text, encoding="utf-8")
        limits = {"page_size": PAGE_SIZE, "timeout_seconds": seconds}
        async with service_on(file, settings=settings, **limits) as service:
            yield service
