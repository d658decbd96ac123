"""Options that several commands share, and the parsing of lists."""

from pathlib import Path
from typing import Annotated

import typer

from shakekit.core.errors import UsageError
from shakekit.core.ims import split_names

Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write to a .csv, .xlsx, .json or .parquet file."
    ),
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, help="Worker processes. Default: all cores.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]


def names(values: list[str] | None) -> list[str] | None:
    """A list given with commas, by repeating the option, or both."""
    return [name for value in values for name in split_names(value)] if values else None


def numbers(values: list[str] | None, option: str) -> list[float] | None:
    """A list of numbers, given like `names`."""
    found = []
    for text in names(values) or ():
        try:
            found.append(float(text))
        except ValueError:
            raise UsageError(f"{option}: {text!r} is not a number.") from None
    return found or None
