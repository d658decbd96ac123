"""Printing a result: aligned on a terminal, CSV in a pipe, or a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def emit(table: "pd.DataFrame", output: Path | None) -> None:
    """Send a result where the user asked for it."""
    if output is not None:
        from shakekit.tables.writing import write_table

        write_table(table, output)
    elif sys.stdout.isatty():
        print(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
    else:
        sys.stdout.write(table.to_csv(index=False, lineterminator="\n"))


def say(message: str) -> None:
    """Tell the user something that is not part of the result."""
    print(message, file=sys.stderr)
