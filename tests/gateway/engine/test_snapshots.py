"""What a request computes from its snapshot is not cached as the state after a later write."""

import asyncio

from gateway.engine.facets import counted_values
from gateway.writing import WriteTarget
from rewriter.algebra.tree import Variable
from schemas.access import ANONYMOUS
from tests.support.curators import EX, HEAD
from tests.support.ingests import quads
from tests.support.servers import service_on

QUERY = f"CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{ ?x <{EX}by> ?who }}"


def test_a_request_that_began_before_a_write_leaves_nothing_stale_in_the_caches(tmp_path):
    (data := tmp_path / "data.ttl").write_text(HEAD + ":a a :Book ; :by :p .")

    async def run():
        async with service_on(data) as service:
            query = await service.engine.parse(QUERY)

            async def sizes(session):
                facet = await counted_values(session, query, Variable("who"))
                first = await session.first(query, 10)
                return await session.count(query), len(first), sum(facet.values())

            early = service.session(ANONYMOUS)
            assert await early.count(query) == 1
            await WriteTarget.of(service).write_untracked((), quads(":b a :Book ; :by :p ."), 30)
            await sizes(early)
            assert await sizes(service.session(ANONYMOUS)) == (2, 2, 2)
            await sizes(early)
            assert await sizes(service.session(ANONYMOUS)) == (2, 2, 2)

    asyncio.run(run())
