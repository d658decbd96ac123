"""The observed values of any measure: read, interpolated or integrated, and fit for use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from shakekit.core.arrays import Bools, Floats, Ints
from shakekit.core.errors import InputError, counted, nearest, warn
from shakekit.core.ims import IM, INTENSITY_PERIODS, avgsa_periods, settings_that_change
from shakekit.core.units import G_CM
from shakekit.empirical.dataset import Dataset
from shakekit.empirical.sources import Source

if TYPE_CHECKING:
    from shakekit.empirical.flatfile import Flatfile

STANDARD_DAMPING = 0.05
PGV_PERIOD = 4.0
"""The usable period, in s, that Bradley (2012) asks of a record for its PGV."""

# The power of T / (2 pi) that turns SA into the ordinate behind each measure.
_POWERS = {"SA": 0, "PSV": 1, "SD": 2, "AvgSA": 0, "ASI": 0, "SI": 1, "DSI": 2}
_FEWEST_ORDINATES = 3


@dataclass(frozen=True)
class Observation:
    values: Floats
    """In the measure's unit, with NaN in the rows left out."""
    component: str
    """Empty if the table does not say."""
    left_out: dict[str, Bools]
    """The rows that each reason removed. A row has one reason at most."""


def observe(
    flatfile: "Flatfile | Dataset",
    im: IM,
    *,
    strict_periods: bool = False,
    any_damping: bool = False,
) -> Observation:
    """The usable values of a measure.

    As in the analyses behind Bradley's tables, a record's usable period limits spectral ordinates,
    AvgSA and DSI. With `strict_periods` it limits ASI, SI and PGV as well.

    Spectra of a damping other than 5 % are left out. A study may allow `any_damping`, which keeps
    them with a warning if the table has no others.
    """
    data = flatfile if isinstance(flatfile, Dataset) else flatfile._dataset
    if im.name in data.sources:
        source = data.sources[im.name]
        values = data.convert(source)
    else:
        source, values = _from_spectrum(data, im)
    _check_component(data, im, source.component)
    if data.has("settings") and (changed := settings_that_change(im, data.labels("settings"))):
        warn(
            f"{im} in {data.name} was measured with {changed}, not as the models and correlations "
            "define it."
        )
    misdamped = other_damping(data, im)
    if any_damping and misdamped.any():
        dampings = data.quantity("damping")
        if np.nanmax(dampings) == np.nanmin(dampings):
            misdamped = np.zeros(len(data), dtype=bool)
            warn(
                f"the spectra of {data.name} are for a damping of {100 * np.nanmax(dampings):g} %, "
                "not the 5 % of the models and correlations. They are used unconverted."
            )
    reasons = {
        "beyond the usable period": unusable(data, im, strict_periods=strict_periods),
        "without a value": np.isnan(values),
        "with a negative value": (values < 0) & im.definition.lognormal,
        "with a damping other than 5 %": misdamped,
    }
    left_out = exclusive(reasons)
    for rows in left_out.values():
        values = np.where(rows, np.nan, values)
    return Observation(values, source.component, left_out)


def exclusive(reasons: Mapping[str, Bools]) -> dict[str, Bools]:
    """Each row under the first reason that holds for it, without the reasons that never do."""
    taken, found = np.zeros(1, dtype=bool), {}
    for reason, rows in reasons.items():
        if (fresh := rows & ~taken).any():
            found[reason] = fresh
            taken = taken | fresh
    return found


def remaining(left_out: Mapping[str, Bools], count: int) -> Bools:
    """Which of `count` rows no reason removes."""
    return np.asarray(~np.any([np.zeros(count, dtype=bool), *left_out.values()], axis=0))


def unusable(data: Dataset, im: IM, *, strict_periods: bool = False) -> Bools:
    """The rows whose usable period is too short for a measure."""
    span = (0.0, PGV_PERIOD) if im.family == "PGV" and strict_periods else im.period_range
    if span is None:
        return np.zeros(len(data), dtype=bool)
    usable = data.quantity("usable_period")
    # Bradley's counts need an ordinate to lie below the limit, and an integral only to reach it.
    short = usable <= span[1] * (1 + 1e-9) if im.periods else usable < span[1] * (1 - 1e-9)
    if im.family in ("ASI", "SI") and not strict_periods:
        if short.any():
            warn(
                f"{im} is kept for {counted(int(short.sum()), 'record')} whose usable period is "
                f"under {span[1]:g} s, as in Bradley's tables."
            )
        return np.zeros(len(data), dtype=bool)
    return short


def other_damping(data: Dataset, im: IM) -> Bools:
    """The rows whose spectra are not those that the names SA(T), ASI and so on stand for."""
    by_definition = im.family in INTENSITY_PERIODS and im.name in data.sources  # always at 5 %
    if im.period_range is None or by_definition:
        return np.zeros(len(data), dtype=bool)
    return np.abs(data.quantity("damping") - STANDARD_DAMPING) > 1e-6


def warn_of_flags(data: Dataset, rows: Bools | Ints) -> None:
    """Name the doubts that `measure` raised about records that are used."""
    flags = [flag for flag in data.labels("flags")[rows] if flag not in ("", "0")]
    if flags:
        warn(
            f"{counted(len(flags), 'record')} with flags, such as {flags[0][:80]!r}, kept. "
            'To leave them out, give --where "missing(flags)".'
        )


def spectral_sources(data: Dataset) -> dict[float, Source]:
    """The columns of SA, by rising period."""
    found = {s.im.period: s for s in data.sources.values() if s.im and s.im.family == "SA"}
    return dict(sorted(found.items()))


def _check_component(data: Dataset, im: IM, component: str) -> None:
    wanted = data.component
    if component and (component == "V") != (wanted == "V") and component != "3C":
        hint = "Give --component V to use it." if component == "V" else "Drop --component."
        raise InputError(f"{data.name} has {im} only on the component {component}. {hint}")
    if wanted and component not in (wanted, "3C"):
        instead = component or "a column that states no component"
        warn(f"{data.name} has no {im.family} on {wanted}, so {instead} is used.")


def _from_spectrum(data: Dataset, im: IM) -> tuple[Source, Floats]:
    columns = spectral_sources(data)
    if im.family not in _POWERS or im.period_range is None or not columns:
        raise _absent(data, im)
    periods = np.array(list(columns))
    low, high = im.period_range
    if low < periods[0] or high > periods[-1]:
        raise InputError(
            f"{data.name}: no column for {im}, and the spectral columns, which run from "
            f"{periods[0]:g} to {periods[-1]:g} s, do not cover it."
        )

    def ordinate(period: float, *, logarithmic: bool) -> Floats:
        values = _interpolate(data, columns, period, logarithmic=logarithmic)
        power = _POWERS[im.family]
        return values * (G_CM * (period / (2 * np.pi)) ** power if power else 1.0)

    source = next(iter(columns.values()))
    if im.family in INTENSITY_PERIODS:
        inside = [t for t in columns if low <= t <= high]
        if len(inside) < _FEWEST_ORDINATES:
            raise InputError(
                f"{data.name}: no column for {im}, and integrating it takes at least "
                f"{_FEWEST_ORDINATES} spectral columns from {low:g} to {high:g} s."
            )
        warn(f"{im} is integrated from {len(inside)} spectral columns of {data.name}.")
        grid = sorted({low, *inside, high})
        spectrum = [ordinate(period, logarithmic=False) for period in grid]
        return source, np.asarray(np.trapezoid(spectrum, grid, axis=0))
    grid = avgsa_periods(im) if im.family == "AvgSA" else [im.period]
    if any(period not in columns for period in grid):
        warn(f"{im} is interpolated between the spectral columns of {data.name}.")
    return source, np.prod([ordinate(t, logarithmic=True) ** (1 / len(grid)) for t in grid], axis=0)


def _interpolate(
    data: Dataset, columns: Mapping[float, Source], period: float, *, logarithmic: bool
) -> Floats:
    """SA at a period within the columns' range. Integrals cut their trapezoids linearly."""
    below = max(t for t in columns if t <= period * (1 + 1e-9))
    above = min(t for t in columns if t >= period * (1 - 1e-9))
    first, second = (data.convert(columns[t]) for t in (below, above))
    first, second = (np.where(values < 0, np.nan, values) for values in (first, second))
    if below == above:
        return first
    if not logarithmic:
        return first + (second - first) * (period - below) / (above - below)
    share = float(np.log(period / below) / np.log(above / below))
    return first ** (1 - share) * second**share


def _absent(data: Dataset, im: IM) -> InputError:
    match = nearest(im.name, data.table.columns)
    families = dict.fromkeys(s.im.family for s in data.sources.values() if s.im)
    return InputError(
        f"{data.name}: no column for {im}. "
        + (f"The nearest is {match!r}. " if match else "")
        + (f"The measures found are {', '.join(families)}. " if families else "")
        + f'Name the column with --column "{im}=HEADER".'
    )
