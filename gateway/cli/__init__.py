"""The `gravgate` command."""

# ruff: noqa: E402
import gc
import signal
import sys

# Imports and answers make thousands of small objects, few in a cycle. Collections took a tenth of
# the start-up time, so this comes before the imports.
gc.set_threshold(100_000)

from gateway.cli.commands import app
from gateway.cli.console import say
from schemas.errors import Code, Problem


def main() -> None:
    # Exit by an exception, so that a temporary store is removed on the way out.
    # asyncio's own handler for Ctrl-C would cancel that clean-up.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, _frame: sys.exit(128 + number))
    try:
        app()
    except (Problem, OSError) as error:
        if isinstance(error, OSError):
            place = f"{error.filename}: " if error.filename else ""
            error = Problem(Code.BAD_DATA, f"{place}{error.strerror or error}.")
        say(f"Error: {error}" + (f"\n{error.hint}" if error.hint else ""))
        sys.exit(1)
