"""The `gravgate` command."""

import signal
import sys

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
