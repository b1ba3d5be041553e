"""A real store behind a real nginx, which hides its headers and its path."""

import asyncio

import pytest

from gateway.cli.store import load_remotely, sources_of
from gateway.config import Config, DataFile
from gateway.engine.self_test import require_sound_guards
from gateway.runtime.service import open_service
from schemas.access import ANONYMOUS
from schemas.errors import Problem
from tests.stores import pool
from tests.stores.marks import on_every_store
from tests.stores.neighbours import nginx_before
from tests.support.marked_data import KNORA_PUBLIC
from tests.support.servers import service_on

pytestmark = [pytest.mark.skipif(not pool.NAME, reason="needs GRAVGATE_STORE"), on_every_store]
EX = "https://example.org/"
DATA = f"""@prefix : <{EX}> . :data {{ :open a :Book ; :status "frei" .
    :gone a :Book ; :status "Gelöscht" . :donor a :Donor }} :private {{ :secret a :Book }}"""
RULE = {
    "status": {"property": f"{EX}status", "values": ["gelöscht"]},
    "graphs": [f"{EX}private"],
    "classes": [f"{EX}Donor"],
}
BOOKS = f"CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{ ?x a <{EX}Book> }}"


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    (file := tmp_path_factory.mktemp("proxied") / "data.trig").write_text(DATA, "utf-8")
    with pool.empty_store() as store, nginx_before(store.endpoint) as url:
        direct = Config.model_validate({"store": {"endpoint": store.endpoint}})
        asyncio.run(load_remotely(direct, sources_of([DataFile(path=file)])))
        yield url


async def served(url, backend):
    config = Config.model_validate(
        {"store": {"endpoint": url, "backend": backend}, "access": [RULE]}
    )
    async with open_service(config, None) as service:
        engine = service.engine
        await require_sound_guards(engine, service.layout)
        books = await service.session(ANONYMOUS).first(await engine.parse(BOOKS), 10)
        return (
            service.engine._backend.endpoint.vendor.name,
            engine._backend.endpoint.is_recognised,
            books,
        )


@pytest.mark.parametrize("backend", [None, pool.NAME], ids=["detected", "named"])
def test_a_store_is_known_by_its_behaviour_and_passes_the_self_test(proxied, backend):
    assert asyncio.run(served(proxied, backend)) == (pool.NAME, True, [f"{EX}open"])


@pytest.mark.skipif(pool.NAME != "virtuoso", reason="Only Virtuoso fails under another name.")
def test_virtuoso_is_refused_under_a_wrong_name(proxied):
    assert asyncio.run(served(proxied, "sparql"))[0] == "virtuoso"
    with pytest.raises(Problem, match="cannot be trusted to keep hidden data hidden"):
        asyncio.run(served(proxied, "oxigraph"))


def test_the_self_test_passes_on_knora_data(tmp_path):
    (file := tmp_path / "data.ttl").write_text(KNORA_PUBLIC, "utf-8")

    async def run():
        async with service_on(file) as service:
            await require_sound_guards(service.engine, service.layout)

    asyncio.run(run())
