"""Time steps from a column of times: checked where they must be even, resampled for film."""

from collections.abc import Callable

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError
from shakekit.records.formats.base import Samples
from shakekit.records.formats.numbers import check_count
from shakekit.records.formats.source import Source

# Digitised times are printed to a millisecond, so this step passes through every point.
_FILM_STEP = 0.001
_LONGEST_GAP = 2.0
_LONGEST_RETREAT = 0.02


def even_step(times: Floats, refuse: Callable[[str, int], InputError]) -> float:
    """The step of evenly spaced times, which may have been rounded when they were printed.

    `refuse` makes the error from a message and the row at fault.
    """
    if len(times) < 2:
        raise refuse("a record needs two samples or more.", 0)
    if not (usable := np.abs(times) < 1e15).all():
        raise refuse("the time is out of range.", int(usable.argmin()))
    if (stalled := times[1:] <= times[:-1]).any():
        row = int(stalled.argmax()) + 1
        fault = "zero" if times[row] == times[row - 1] else "negative"
        raise refuse(f"the time step is {fault}: {times[row]:g} follows {times[row - 1]:g}.", row)
    dt = float(times[-1] - times[0]) / (len(times) - 1)
    drift = np.arange(len(times), dtype=np.float64)
    drift *= dt
    drift -= times
    drift += times[0]
    worst = float(np.abs(drift, out=drift).max())
    if worst <= 1e-6 * dt:
        return float(f"{dt:.10g}")
    tolerance = max(0.01 * dt, _rounding(times, dt))
    if worst <= tolerance:
        by_rate = 1 / max(round(1 / dt), 1)
        return by_rate if abs(by_rate - dt) * len(times) <= tolerance else float(f"{dt:.7g}")
    steps = np.diff(times)
    usual = float(np.median(steps))
    odd = np.abs(steps - usual) > tolerance
    row = int(odd.argmax()) + 1 if odd.any() else int(drift.argmax())
    raise refuse(
        f"the time step is uneven: {times[row]:g} follows {times[row - 1]:g}, where the usual step "
        f"is {usual:g}. Resample the record to an even step.",
        row,
    )


def _rounding(times: Floats, dt: float) -> float:
    """The last printed digit, if the step has more digits than that and is still well resolved."""
    sample = times[:: max(1, len(times) // 997)]
    for decimals in range(9):
        digit = 10.0**-decimals
        if np.abs(sample - sample.round(decimals)).max() < 1e-3 * digit:
            printable = abs(dt - round(dt, decimals)) * len(times) < 0.5 * digit
            return 0.0 if printable or 3 * digit > dt else 1.001 * digit
    return 0.0


def digitised(source: Source, pairs: Floats, unit: str | None, position: int) -> Samples:
    """Pairs of time and value, joined by straight lines and resampled if the steps are uneven."""
    times, values = pairs[0::2], pairs[1::2]
    if len(times) < 2 or not np.abs(pairs).max() < 1e15:
        raise source.error("the pairs of time and value are damaged.", position)
    steps = np.diff(times)
    if steps[0] > 0 and np.ptp(steps) < 1e-6 * steps[0]:
        return Samples(values, unit, float(f"{steps.mean():.10g}"))
    latest = np.maximum.accumulate(times)
    broken = (steps > _LONGEST_GAP) | (latest[1:] - times[1:] > _LONGEST_RETREAT)
    if broken.any():
        pair = int(broken.argmax()) + 1
        message = f"in these samples the time jumps from {times[pair - 1]:g} to {times[pair]:g} s."
        raise source.error(message, position)
    advancing = np.concatenate(([True], np.diff(latest) > 0))
    notes = [
        f"uneven time steps ({steps.min():g} to {steps.max():g} s) were resampled "
        f"linearly to {_FILM_STEP:g} s"
    ]
    if not advancing.all():
        notes.append(f"points whose time did not advance were dropped ({(~advancing).sum()})")
    count = round((latest[-1] - times[0]) / _FILM_STEP) + 1
    check_count(source, count, position)
    even = times[0] + _FILM_STEP * np.arange(count)
    return Samples(
        np.interp(even, times[advancing], values[advancing]), unit, _FILM_STEP, (*notes,)
    )
