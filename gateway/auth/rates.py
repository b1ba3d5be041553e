"""Token-bucket rate limits, with a burst of one minute's allowance."""

import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeAlias

from schemas.errors import Code, Problem

Change: TypeAlias = Callable[[float], float]


class RateLimited(Problem):
    def __init__(self, cause: str, seconds: int) -> None:
        super().__init__(Code.RATE_LIMITED, cause, f"Try again in {seconds} s.")
        self.seconds = seconds


@dataclass(frozen=True)
class Rates:
    """Each use moves a name's paid-until time forward, to at most one minute from now."""

    update: Callable[[str, Change], Awaitable[None]]
    """Atomically changes the paid-until time of a name."""

    async def charge(self, name: str, per_minute: int, refusal: str, uses: int = 1) -> None:
        """Charge for some uses, or raise `RateLimited`. Zero only checks; fewer refunds."""

        def charged(before: float) -> float:
            now, cost = time.time(), 60 / per_minute
            debt = min(max(before - now, 0), 60)  # A clock can be set back.
            if uses >= 0 and (wait := debt + cost - 60) > 1e-4:
                raise RateLimited(refusal, math.ceil(wait))
            return now + debt + uses * cost

        await self.update(name, charged)
