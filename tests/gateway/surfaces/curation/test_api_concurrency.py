"""Concurrent changes: in one gateway, among its workers, and between gateways."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.writing import Attribution, begin_work
from schemas.terms import Iri
from tests.stores.marks import on_writable_stores
from tests.support.curators import AGENT, CURATED, graph, iri, site_with

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    data = "".join(
        f":{name} :n 0 ; :part [ :n 0 ] ."
        for name in ("raced", "late", "long", "dropped", "patient")
    )
    with site_with(tmp_path_factory.mktemp("site"), data) as site:
        yield site


def test_of_many_puts_with_one_tag_exactly_one_wins_among_workers(site):
    with site.process("--workers", 2) as curator, ThreadPoolExecutor(8) as threads:
        for start in (10, 20):
            bodies = [f":raced :n {n} ; :part [ :n {n} ] ." for n in range(start, start + 8)]
            answers = threads.map(curator.put, ["raced"] * 8, bodies, [curator.tag("raced")] * 8)
            statuses = [answer.status_code for answer in answers]
            assert sorted(statuses) == [200] + [412] * 7
            won = graph(bodies[statuses.index(200)])
            assert list(threads.map(curator.state, ["raced"] * 8)) == [won] * 8
        assert curator.kinds("raced") == ["created", "modified", "modified"]


@pytest.mark.parametrize(("name", "in_one_operation"), [("late", 1000), ("long", 3)])
@on_writable_stores
def test_the_store_voids_an_overtaken_change(site, monkeypatch, name, in_one_operation):
    """Two gateways share no lock, so one can save between the other's read and write."""
    monkeypatch.setattr("backends.remote.writing._MOST_IN_TEMPLATES", in_one_operation)
    with site.gateway() as slow, site.gateway() as quick:
        backend = slow.service.engine._backend
        write = backend.write
        for n in (1, 2):  # Without snapshots, and then with some.

            async def overtaken(*arguments, n=n):
                await asyncio.to_thread(quick.edit, name, f":n {n} ; :part [ :n {n} ]")
                return await write(*arguments)

            monkeypatch.setattr(backend, "write", overtaken)
            assert slow.put(name, f":{name} :n 9 ; :part [ :n 9 ] .").status_code == 412
            assert slow.state(name) == graph(f":{name} :n {n} ; :part [ :n {n} ] .")
        assert slow.kinds(name) == ["created", "modified", "modified"]
        assert not [q for q in site.quads() if q.object.value == "9" or '"9"' in q.object.value]


def test_a_cancelled_request_keeps_its_turn_until_the_store_has_written(site, monkeypatch):
    name = Iri(iri("dropped"))

    async def cancel_a_deletion(service):
        began, may_end, write = asyncio.Event(), asyncio.Event(), service.engine._backend.write

        async def slowly(*arguments):
            began.set()
            await may_end.wait()
            return await write(*arguments)

        async def delete():
            async with begin_work(service) as work:
                await work.load([name])
                work.set(name, ())
                await work.save(Attribution(Iri(AGENT)))

        monkeypatch.setattr(service.engine._backend, "write", slowly)
        request = asyncio.create_task(delete())
        await began.wait()
        for _ in range(10):
            request.cancel()
            await asyncio.sleep(0)
        has_left_early = request.done()
        may_end.set()
        async with begin_work(service) as work:
            return has_left_early, request.cancelled(), (await work.entity(name)).state

    with site.gateway() as curator:
        assert curator.call(cancel_a_deletion, curator.service) == (False, True, frozenset())


def test_a_change_that_gets_no_turn_is_told_to_come_back(site):
    with site.gateway(CURATED + "limits.timeout_seconds = 3") as curator:

        async def put_during_another_change():
            async with begin_work(curator.service):
                return await asyncio.to_thread(curator.put, "patient", ":patient :n 1 .")

        answer = curator.call(put_during_another_change)
        assert (answer.status_code, "Retry-After" in answer.headers) == (503, True)
        assert curator.state("patient") == graph(":patient :n 0 ; :part [ :n 0 ] .")
        assert curator.put("patient", ":patient :n 1 .").status_code == 200
