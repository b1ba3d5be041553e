"""Prints messages and progress bars to standard error, so that the output stays clean."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.progress import DownloadColumn, Progress

from backends.files import Source


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def stage_bar() -> Iterator[Callable[[str, float], None]]:
    """Show a progress bar, and yield a callback that takes a stage and the fraction done."""
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task, current = bar.add_task("", total=1), ""

        def show(stage: str, share: float) -> None:
            nonlocal current
            if stage != current:
                bar.reset(task, description=escape(current := stage))
            bar.update(task, completed=share)

        yield show


@contextmanager
def progress_bar(sources: Sequence[Source]) -> Iterator[Callable[[int], None]]:
    """Show a progress bar on a terminal, and yield a callback that takes the bytes read."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), DownloadColumn())
    total = sum(source.path.stat().st_size for source in sources)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Loading", total=total)

        def advance(size: int) -> None:
            bar.advance(task, size)
            if bar.finished:
                bar.update(task, description="Storing")

        yield advance
