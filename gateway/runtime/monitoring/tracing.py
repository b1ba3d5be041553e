"""Keeps the id, client and stage timings of the current request in a context variable."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Trace:
    id: str | None = None
    client: str | None = None
    query: str | None = None
    problem: str | None = None
    spent: dict[str, float] = field(default_factory=dict)
    """The seconds spent in each stage."""
    began: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    @property
    def stages(self) -> dict[str, float]:
        return {**self.spent, "total": self.seconds}

    @property
    def server_timing(self) -> str:
        return ", ".join(f"{name};dur={spent * 1000:.1f}" for name, spent in self.stages.items())


_trace: ContextVar[Trace | None] = ContextVar("trace", default=None)


def current_trace() -> Trace:
    """Return the current request's trace, or a throwaway one outside a request."""
    return _trace.get() or Trace()


@contextmanager
def tracing(request_id: str) -> Iterator[Trace]:
    reset = _trace.set(trace := Trace(request_id))
    try:
        yield trace
    finally:
        _trace.reset(reset)


@contextmanager
def stage(name: str) -> Iterator[None]:
    began, spent = time.perf_counter(), current_trace().spent
    try:
        yield
    finally:
        spent[name] = spent.get(name, 0) + time.perf_counter() - began
