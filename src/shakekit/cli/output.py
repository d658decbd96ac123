"""Printing a result: aligned on a terminal, CSV in a pipe, or a file."""

import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from shakekit.tables.text import printable

if TYPE_CHECKING:
    import pandas as pd


def emit(table: "pd.DataFrame", output: Path | None) -> None:
    """Send a result where the user asked for it."""
    emit_chunks([table], output)


def emit_chunks(chunks: "Iterable[pd.DataFrame]", output: Path | None) -> None:
    """Like `emit`, for a result that comes in pieces with the same columns."""
    from shakekit.tables.writing import write_chunks, write_csv

    if output is not None:
        write_chunks(chunks, output)
    elif sys.stdout.isatty():
        from shakekit.tables.display import display

        for chunk in chunks:
            print(display(chunk, shutil.get_terminal_size().columns))
    else:
        write_csv(chunks, sys.stdout)
        sys.stdout.flush()


def say(message: str) -> None:
    """Tell the user something that is not part of the result."""
    print(printable(message), file=sys.stderr)
