"""Errors found while reading a file. `reported_for` adds the file's name to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from schemas.errors import Code, Problem


@dataclass
class ReadError(Exception):
    cause: str
    hint: str
    line: int | None = None
    column: int | None = None

    def problem_in(self, name: object) -> Problem:
        line = f", line {self.line}" if self.line else ""
        column = f", column {self.column}" if self.column else ""
        return Problem(Code.BAD_DATA, f"{name}{line}{column}: {self.cause}", self.hint)


class FileError(ReadError):
    """An error after which the file cannot safely be read again to find the line."""


def unreadable(error: OSError) -> ReadError:
    return FileError(f"cannot be read: {error.strerror}", "Check the path and its permissions.")


@contextmanager
def reported_for(name: object) -> Iterator[None]:
    try:
        yield
    except ReadError as fault:
        raise fault.problem_in(name) from fault
