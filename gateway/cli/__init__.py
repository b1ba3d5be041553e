"""The `gravgate` command."""

import signal
import sys

from gateway.cli.commands import app
from gateway.cli.console import report
from schemas.errors import Code, Problem


def main() -> None:
    # As an exception, so that a temporary store is removed on the way out.
    signal.signal(signal.SIGTERM, lambda _signal, _frame: sys.exit(0))
    try:
        app()
    except Problem as problem:
        report(problem)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        report(Problem(Code.BAD_DATA, f"{place}{error.strerror or error}."))
        sys.exit(1)
