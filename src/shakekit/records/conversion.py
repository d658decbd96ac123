"""Records on their way from files to `write`, one at a time."""

from collections.abc import Iterator

from shakekit.core.errors import InputError
from shakekit.records.inputs import Inputs
from shakekit.records.processing import Processing
from shakekit.records.reading import conclude, stream_records
from shakekit.records.record import Record


def processed_records(
    inputs: Inputs, processing: Processing, failures: list[str]
) -> Iterator[Record]:
    """Read and process. The message for each refused file or record is added to `failures`."""
    count = 0
    for record in stream_records(inputs, failures):
        try:
            processed = processing.apply(record)
        except InputError as error:
            failures.append(str(error))
            continue
        count += 1
        yield processed
    conclude(failures, count)
