"""Options of the commands that read records."""

from pathlib import Path
from typing import Annotated

import typer

Paths = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="PATH...", show_default=False, help="Record files, folders, or zip or tar archives."
    ),
]
Together = Annotated[
    bool,
    typer.Option(
        "--together",
        help="Take the files as one record: H1 and H2 in the order given, "
        "and the vertical by its header.",
    ),
]
Manifest = Annotated[
    Path | None,
    typer.Option(
        metavar="CSV",
        help="A table of records: the name first, files under h1, h2 and vertical, "
        "and any other columns to carry into the result.",
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="Unit of acceleration in files that state none: g, cm/s2, m/s2...",
    ),
]
Dt = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Time step of files that state none.")
]
Highpass = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="Corner of a zero-phase Butterworth high-pass filter."),
]
Lowpass = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="Corner of a zero-phase Butterworth low-pass filter."),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="Remove a baseline: mean, linear, quadratic or cubic (fitted to acceleration), "
        "or polynomial (order 6, fitted to displacement).",
    ),
]
