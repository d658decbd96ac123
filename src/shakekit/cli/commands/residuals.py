"""shakekit residuals"""

from typing import Annotated

import typer

from shakekit.cli import flatfile_options as shared
from shakekit.cli import options


def command(
    flatfile: shared.FlatfilePath,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE", help="Models. Each serves those of the measures that it predicts."
        ),
    ] = None,
    im: Annotated[
        list[str] | None,
        typer.Option("--im", metavar="IM", help="Measures, such as PGA,CAV,'SA(1)' or a bare SA."),
    ] = None,
    periods: shared.Periods = None,
    summary: Annotated[
        bool,
        typer.Option(
            "--summary",
            help="Give a row for each measure and model: rank, log-likelihood, bias, trends and "
            "tests of normality.",
        ),
    ] = False,
    strict_periods: shared.StrictPeriods = False,
    where: shared.Where = None,
    column: shared.Columns = None,
    unit: shared.Units = None,
    component: shared.Component = None,
    show_columns: shared.ShowColumns = False,
    output: options.Output = None,
    report: options.Report = None,
) -> None:
    """Set a flatfile against models: total, between-event and within-event residuals."""
    from shakekit.cli.output import emit, say
    from shakekit.cli.reporting import reporting
    from shakekit.empirical.residuals import residuals
    from shakekit.empirical.summaries import columns_line, ranking_lines
    from shakekit.tables.writing import check_output

    check_output(output, [flatfile])
    reading = shared.reading(column, unit, component, where)
    if show_columns:
        shared.show_columns(flatfile, reading, output)
        return
    models, ims = shared.required(model, "--model"), shared.required(im, "--im")
    with reporting(report, {"Flatfile": flatfile, "Filter": where, "Models": models}) as page:
        result = residuals(
            flatfile,
            models,
            ims,
            periods=options.numbers(periods, "--periods"),
            strict_periods=strict_periods,
            **reading,
        )
        say(columns_line(result._study.comparison.data))
        page.write(result, title="Residuals")  # first, for a pipe may close on the long table
        emit(result.diagnostics if summary else result, output)
        for line in ranking_lines(result) if len(models) > 1 and not summary else ():
            say(line)
