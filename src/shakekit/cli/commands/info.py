"""`shakekit info`."""

from shakekit.cli.options import Output
from shakekit.cli.record_options import Dt, Manifest, Paths, Together, Unit


def command(
    paths: Paths = None,
    together: Together = False,
    manifest: Manifest = None,
    unit: Unit = None,
    dt: Dt = None,
    output: Output = None,
) -> None:
    """List the channels in record files, and how they are grouped."""
    from shakekit.cli.output import emit
    from shakekit.cli.progress import finish
    from shakekit.records.inputs import Inputs
    from shakekit.records.listing import list_channels
    from shakekit.tables.writing import check_output

    inputs = Inputs(paths, together, manifest, unit, dt, output)
    check_output(output, [*inputs.paths, manifest])
    failures: list[str] = []
    emit(list_channels(inputs, failures), output)
    finish(failures)
