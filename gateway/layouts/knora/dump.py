"""Dumps Knora data in the simple schema, since its stored form holds what must stay private."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from itertools import islice
from tempfile import TemporaryFile

from gateway.engine import QuerySession
from gateway.layouts.knora.queries import RESOURCES
from gateway.layouts.protocol import DataLayout
from gateway.results.formats import RdfFormat, serialise
from gateway.runtime.threads import run_cpu
from schemas.knora.names import View
from schemas.terms import Iri

_BATCH = 200


async def dump(
    session: QuerySession, layout: DataLayout, view: View
) -> AsyncGenerator[bytes, None]:
    with TemporaryFile("w+", encoding="utf-8") as iris:
        # List all IRIs first, or the dump would hold one store slot while it waits for another.
        async with aclosing(await session.stream(RESOURCES, is_distinct=True)) as batches:
            async for rows in batches:
                iris.writelines(f"{iri}\n" for (iri,) in rows)
        iris.seek(0)
        while batch := [Iri(line[:-1]) for line in islice(iris, _BATCH)]:
            page = await session.describe(RESOURCES, batch)
            document = await run_cpu(layout.present, page, session.access, view)
            yield await run_cpu(serialise, document, RdfFormat.NTRIPLES)
