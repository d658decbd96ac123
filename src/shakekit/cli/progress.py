"""What a batch shows on standard error: a progress bar on a terminal, and its failures."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import typer

from shakekit.cli.output import say

_QUIET_SECONDS = 0.5  # quick jobs show no bar, and do not pay for importing one


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Gives a function to call with the work done and the work in all, or None in a pipe."""
    if not sys.stderr.isatty():
        yield None
        return
    start = time.monotonic()
    bar: Any = None
    with ExitStack() as stack:

        def update(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and done < total and time.monotonic() - start > _QUIET_SECONDS:
                bar = stack.enter_context(_new_bar(label))
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done, total=total)

        yield update


def _new_bar(label: str) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False, refresh_per_second=4)
    bar.add_task(label)
    return bar


def finish(failures: Sequence[str]) -> None:
    """List the refused inputs and exit with status 1, if there are any."""
    for failure in failures:
        say(f"error: {failure}")
    if failures:
        raise typer.Exit(1)
