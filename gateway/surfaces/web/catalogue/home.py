"""The home page, which lists the classes with their numbers of records."""

from starlette.responses import Response

from gateway.surfaces.web.classes import class_counts, named_classes
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.rendering import render


async def show(reader: WebReader) -> Response:
    counts = await class_counts(reader)
    classes = named_classes(counts, await labels(reader, counts))
    return await render(reader, "home.html", classes=classes)
