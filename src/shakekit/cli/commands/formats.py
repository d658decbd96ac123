"""`shakekit formats`."""

from shakekit.cli.options import Output


def command(output: Output = None) -> None:
    """List the record formats that can be read."""
    from shakekit.cli.output import emit
    from shakekit.records.formats.registry import list_formats

    emit(list_formats(), output)
