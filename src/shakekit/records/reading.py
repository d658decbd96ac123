"""Reading records from files, folders, archives, a manifest or an ObsPy Stream."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from shakekit.core.errors import InputError
from shakekit.records.archives import close_archives
from shakekit.records.assembly import Loader
from shakekit.records.inputs import Errors, Inputs, check_errors, listed, settle, summary
from shakekit.records.planning import plan_records
from shakekit.records.record import Record
from shakekit.records.tally import Tally

if TYPE_CHECKING:
    from shakekit.tables.reading import TableSource


def read(
    paths: Any = None,
    *,
    together: bool = False,
    manifest: "TableSource | None" = None,
    unit: str | None = None,
    dt: float | None = None,
    inventory: Any = None,
    errors: Errors = "raise",
) -> list[Record]:
    """Read accelerograms and group their channels into records.

    Parameters
    ----------
    paths
        One or more files, folders or archives, or an ObsPy Stream. Formats are told by content.
        Files that are not acceleration are skipped, with a warning.
    together
        Take the files as one record: H1 and H2 in the order given, the vertical by its header.
    manifest
        A table, or its path, with each record's name in the first column and its files under
        `h1`, `h2` and `vertical`. Other columns are kept in the record's `extra`.
    unit
        The unit of acceleration of files that state none, such as 'g' or 'cm/s2'.
    dt
        The time step, in s, of files that state none.
    inventory
        The ObsPy Inventory that gives the sensitivities of a Stream in counts.
    errors
        'raise' gives one error that lists every refused file. 'warn' gives a warning for each,
        and returns the rest. If nothing can be read, both raise.

    Returns
    -------
    list of Record
        In g, with unique names, in the order of the paths.
    """
    check_errors(errors)
    failures: list[str] = []
    inputs = Inputs(listed(paths) + listed(inventory), together, manifest, unit, dt)
    records = list(stream_records(inputs, failures))
    settle(failures, errors)
    return records


def stream_records(inputs: Inputs, failures: list[str]) -> Iterator[Record]:
    """One record at a time. The message for each refused input is added to `failures`."""
    if inputs.records:
        yield from inputs.records
        return
    tally, loader, count = Tally("record"), Loader(inputs.options), 0
    try:
        plan = plan_records(inputs)
        failures += plan.failures
        for recipe in plan.recipes:
            if record := loader.load(recipe, failures):
                tally.add(record.name, record.notes)
                count += 1
                yield record
    finally:
        close_archives()
    conclude(failures, count)
    tally.tell()


def conclude(failures: list[str], results: int) -> None:
    """List a file once though it served several records, and raise if nothing came of any."""
    failures[:] = dict.fromkeys(failures)
    if not results:
        raise InputError(summary(failures))
