"""shakekit reproduce"""

from pathlib import Path
from typing import Annotated

import typer

from shakekit.cli import options


def command(
    flatfile: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Bradley's table of NGA records, to derive his correlations too."
        ),
    ] = None,
    output: options.Output = None,
    report: options.Report = None,
) -> None:
    """Recompute the five papers, and show our values beside the printed ones."""
    from shakekit.cli.output import emit, say
    from shakekit.cli.reporting import reporting
    from shakekit.reports.verdicts import summary
    from shakekit.tables.writing import check_output
    from shakekit.workflows.reproduction import reproduce

    check_output(output, [flatfile] if flatfile else [])
    with reporting(report, {"Flatfile": flatfile}) as page:
        table = reproduce(flatfile=flatfile)
        emit(table, output)
        say(summary(table["status"]))
        page.write(table)
