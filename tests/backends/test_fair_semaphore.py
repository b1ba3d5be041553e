"""Which waiters the fair semaphore admits, and which it rejects."""

import asyncio

import pytest

from backends.fair_semaphore import FairSemaphore, on_behalf_of, with_priority
from schemas.errors import Problem


class Hall:
    def __init__(self, count):
        self.places, self.inside, self.tasks = FairSemaphore(count), [], []

    async def enter(self, client, count=1, patience=60):
        async def stay():
            with on_behalf_of(client, patience):
                async with self.places.slot():
                    self.inside.append(client)
                    try:
                        await asyncio.Event().wait()
                    finally:
                        self.inside.remove(client)

        self.tasks += (tasks := [asyncio.create_task(stay()) for _ in range(count)])
        await self.settle()
        return tasks

    async def leave(self, *tasks):
        for task in tasks:
            task.cancel()
        await self.settle()

    async def settle(self):
        for _ in range(5):
            await asyncio.sleep(0)


def test_greedy_clients_leave_room_and_give_way():
    async def run():
        hall = Hall(16)
        first = await hall.enter("a", 40)
        await hall.enter("b", 40)
        await hall.enter("c")
        assert [hall.inside.count(client) for client in "abc"] == [12, 3, 1]
        await hall.enter("d")
        await hall.leave(first[0])
        assert "d" in hall.inside
        await hall.leave(*first[1:12])
        assert abs(hall.inside.count("a") - hall.inside.count("b")) <= 1

    asyncio.run(run())


def test_no_place_is_lost_to_cancellations():
    async def run():
        hall = Hall(4)
        await hall.leave(*await hall.enter("a", 9), *await hall.enter("b", 9))
        for client in "cdefg":
            await hall.enter(client)
        assert hall.inside == [*"cdef"]

    asyncio.run(run())


def test_only_a_request_that_has_not_begun_is_sent_away():
    async def run():
        hall = Hall(1)
        with on_behalf_of("begun", 0.01):
            async with hall.places.slot():
                pass
            holders = await hall.enter("a")
            (hasty,) = await hall.enter("b", patience=0.01)
            with pytest.raises(Problem, match="busy"):
                await hasty
            asyncio.get_running_loop().call_later(0.05, holders[0].cancel)
            async with hall.places.slot():
                assert hall.inside == []

    asyncio.run(run())


def test_the_holder_of_a_lock_is_served_first():
    async def run():
        hall = Hall(1)
        first = await hall.enter("a")
        await hall.enter("b")
        with with_priority():
            urgent = asyncio.create_task((place := hall.places.slot()).__aenter__())
        await hall.settle()
        await hall.leave(*first)
        assert (urgent.done(), hall.inside) == (True, [])
        await place.__aexit__(None, None, None)
        await hall.settle()
        assert hall.inside == ["b"]

    asyncio.run(run())
