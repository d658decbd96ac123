"""From files or records to the table of intensity measures."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from shakekit.core.errors import collect_warnings
from shakekit.measures.request import build_request
from shakekit.records.inputs import Errors, Inputs, check_errors, settle
from shakekit.records.processing import Processing
from shakekit.workflows.measuring_run import run_measures

if TYPE_CHECKING:
    import pandas as pd

    from shakekit.tables.reading import TableSource


def measure(
    records: Any = None,
    ims: str | Iterable[str] | None = None,
    *,
    periods: Iterable[float] | None = None,
    components: str | Iterable[str] | None = None,
    damping: float = 0.05,
    interpolation: str = "linear",
    cav5_threshold: float = 5.0,
    duration_threshold: float = 0.05,
    cycle_exponent: float = 2.0,
    psv_check: bool = True,
    long: bool = False,
    together: bool = False,
    manifest: "TableSource | None" = None,
    unit: str | None = None,
    dt: float | None = None,
    highpass: float | None = None,
    lowpass: float | None = None,
    baseline: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    errors: Errors = "raise",
) -> "pd.DataFrame":
    """Measure records.

    Parameters
    ----------
    records
        A Record, several, or anything that `read` takes. Files are read a few at a time.
    ims
        Names such as 'PGA', 'SA(1)' or 'CAV'. Default: peaks, a spectrum, and the usual others.
    periods
        Periods, in s, for a bare 'SA', 'SD' and so on. With no such name, SA is added at them.
    components
        Such as 'H1', 'V', 'GM' or 'RotD100'. Default: RotD50 for peaks and spectra, else GM.
    damping
        The fraction of critical damping.
    interpolation
        How a record is refined for short periods: 'linear' (as PEER), 'sinc' or 'none'.
    cav5_threshold
        The acceleration, in cm/s², below which CAV5 counts nothing.
    duration_threshold
        The acceleration, in g, of the bracketed and uniform durations.
    cycle_exponent
        The exponent of the amplitudes in N_A and N_R.
    psv_check
        Whether CAV_DP includes the spectral velocity check.
    long
        Give a row for each value, with the reason for one that is missing.
    together, manifest, unit, dt, errors
        As in `read`, but 'raise' stops as soon as a file is refused.
    highpass, lowpass, baseline
        As in `process`.
    jobs
        How many processes to use. Default: all cores. The result does not depend on it.
    scheduler
        The address of a Dask scheduler to run on.

    Returns
    -------
    DataFrame
        A row for each record: `record`, its metadata, `usable_period` (s), `damping`, `settings`
        (options other than the standard ones that changed a value), `flags`, `processing`,
        `notes`, `channels`, `files`, and values such as `SA(1) RotD50 [g]`. With `long`:
        `record`, `im`, `component`, `value`, `unit`, `reason`, and the same metadata.
    """
    check_errors(errors)
    request = build_request(
        ims,
        periods=periods,
        components=components,
        damping=damping,
        interpolation=interpolation,
        cav5_threshold=cav5_threshold,
        duration_threshold=duration_threshold,
        cycle_exponent=cycle_exponent,
        psv_check=psv_check,
    )
    inputs = Inputs(records, together, manifest, unit, dt)
    processing = Processing(highpass, lowpass, baseline)
    run = run_measures(
        inputs, request, processing, long, jobs=jobs, scheduler=scheduler, strict=errors == "raise"
    )
    with collect_warnings() as messages, run as result:
        settle(result.failures, errors)
        table = result.table()
    table.attrs["warnings"] = messages
    return table
