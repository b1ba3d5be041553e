"""The one place that decides in which layout and store a world is served."""

from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.properties.stored_form import knora_turtle
from tests.support.servers import service_on

PAGE_SIZE = 3


@asynccontextmanager
async def serving(world):
    with TemporaryDirectory() as folder:
        file = Path(folder, "world.ttl")
        file.write_text(knora_turtle(world), encoding="utf-8")
        async with service_on(file, page_size=PAGE_SIZE) as service:
            yield service
