"""The engine's facts about its store."""

import asyncio

import pytest

from tests.support.servers import service_on


@pytest.mark.parametrize(("statements", "is_small"), [(9, True), (10, False)])
def test_the_embedded_store_is_small_only_below_the_bound(
    tmp_path, monkeypatch, statements, is_small
):
    """A large one is not synced for OAI-PMH until somebody harvests it."""
    monkeypatch.setattr("gateway.engine.engine.SMALL", 10)
    (file := tmp_path / "data.nt").write_text(
        "".join(f'<urn:a> <urn:p> "{n}" .\n' for n in range(statements))
    )

    async def run():
        async with service_on(file) as service:
            return await service.engine.has_small_store()

    assert asyncio.run(run()) is is_small
