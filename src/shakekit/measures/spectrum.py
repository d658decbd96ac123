"""`sk.spectrum`: the response spectrum of one record, as a table."""

from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd

from shakekit.core.components import RECORDED, WHOLE
from shakekit.core.errors import UsageError, unknown, warn
from shakekit.core.ims import FAMILIES, parse_family
from shakekit.measures.availability import length_note, stand_ins, why_missing
from shakekit.measures.oscillator import Oscillator
from shakekit.measures.request import (
    DEFAULT_PERIODS,
    parse_components,
    parse_damping,
    parse_interpolation,
    parse_periods,
)
from shakekit.measures.spectra import component_spectra, gmroti50_angle, ordinates
from shakekit.records.quality import is_dead, period_flags
from shakekit.records.record import Record


def spectrum(
    record: Record,
    periods: float | Iterable[float] = DEFAULT_PERIODS,
    components: str | Iterable[str] | None = None,
    *,
    im: str = "SA",
    damping: float = 0.05,
    interpolation: str = "linear",
) -> pd.DataFrame:
    """The response spectrum of a record.

    Parameters
    ----------
    record
        The record.
    periods
        Oscillator periods in s, in any order.
    components
        Any of H1, H2, V, GM, Larger, RotD50, RotD100 and GMRotI50. The default is RotD50, or the
        one channel that the record has. One that the record lacks is NaN, with a warning.
    im
        "SA" (pseudo-acceleration, g), "SA_ABS" (g), "PSV" (cm/s) or "SD" (cm).
    damping
        A fraction of critical.
    interpolation
        "linear" follows PEER: below a period of ten steps, the peak is also sought between the
        samples. "sinc" is for band-limited records with a coarse step. "none" takes the peak at
        the samples alone.

    Returns
    -------
    pandas.DataFrame
        A column for each component, indexed by period. `attrs` holds the `unit`, `im`, `damping`,
        `interpolation` and the name of the `record`.
    """
    if not isinstance(record, Record):
        raise UsageError("spectrum takes one Record, such as sk.read(path)[0].")
    family = parse_family(im)
    if family is None or family.period_count != 1:
        known = [name for name, other in FAMILIES.items() if other.period_count == 1]
        raise UsageError(unknown("kind of spectrum", im, known))
    damping, interpolation = parse_damping(damping), parse_interpolation(interpolation)
    oscillator = Oscillator(damping, interpolation, absolute=family.name == "SA_ABS")
    at = np.array(parse_periods(periods))
    wanted = parse_components(components)
    if wanted is None:
        defaults, note = stand_ins(record)
        wanted = (defaults["RotD50"],)
        if note:
            warn(f"{record.name}: {note}.")
    if WHOLE in wanted:
        raise UsageError(f"a spectrum has no component {WHOLE}.")
    present = []
    for component in wanted:
        if reason := why_missing(record, component):
            warn(f"{record.name}: no {component} spectrum, because {reason}.")
        else:
            present.append(component)
    for doubt in _doubts(record, present, at.max()):
        warn(f"{record.name}: {doubt}.")
    angle = gmroti50_angle(record, oscillator) if "GMRotI50" in present else None
    spectra = component_spectra(record, at, present, oscillator, angle)
    values = np.full((len(wanted), len(at)), np.nan)
    for component in present:
        values[wanted.index(component)] = ordinates(family.name, at, spectra[component])
    table = pd.DataFrame(values.T, pd.Index(at, name="period"), _header(wanted).view(), copy=False)
    table.attrs.update(im=family.name, unit=family.unit, record=record.name)
    table.attrs.update(damping=damping, interpolation=interpolation)
    return table


def _doubts(record: Record, components: list[str], longest: float) -> list[str]:
    doubts = length_note(record) if set(components) - {"V"} else []
    if combined := [component for component in components if component not in RECORDED]:
        doubts += [
            f"{name} never moves, and is part of {', '.join(combined)}"
            for name in ("H1", "H2")
            if is_dead(record.channels[name])
        ]
    return doubts + [f"the spectrum goes {flag}" for flag in period_flags(record, longest)]


@cache
def _header(components: tuple[str, ...]) -> "pd.Index[str]":
    """Kept, because pandas takes a tenth of a spectrum's time to make an index of strings."""
    return pd.Index(components)
