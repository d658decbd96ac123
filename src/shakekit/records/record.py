"""The immutable record: up to three channels of acceleration from one sensor."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats, real
from shakekit.core.errors import InputError
from shakekit.core.units import unit_factor
from shakekit.records.channel import MAX_PEAK, Metadata

_STEPS = (1e-7, 1e3)  # s


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Record:
    """Acceleration in two horizontal directions and the vertical; any may be missing.

    The samples are converted from `unit` to g, copied and made read-only. Every parameter but
    `unit` is also an attribute.

    Parameters
    ----------
    h1, h2, vertical
        Evenly spaced samples of acceleration, starting at the same instant. As attributes they
        are arrays in g, or None.
    dt
        The time step, in s.
    unit
        The unit of the samples as given, such as 'g', 'cm/s2' or 'm/s2'.
    name
        What the record is called in results.
    vertical_dt
        The step of the vertical, in s, where it differs from `dt`.
    orthogonal
        False where the horizontals are known not to be at right angles: they are not rotated.
    usable_period
        The longest usable period, in s. Values that rest on a longer one are flagged.
    metadata
        What the headers say, as attributes that are None where unknown: `event`, `event_time`
        (UTC), `mag`, `mag_type`, `event_lon`, `event_lat`, `hypo_depth` (km), `network`,
        `station`, `station_name`, `station_lon`, `station_lat`, `vs30` (m/s), `sensor`,
        `start_time` (UTC), `highpass` and `lowpass` (Hz), and `corrected`.
    extra
        Further columns for results, such as ``{"mag": 6.5, "rrup": 12.0}`` or a manifest's.
    labels
        What the files call 'H1', 'H2' and 'V'.
    files
        The files that it was read from.
    history
        The steps of `process`.
    notes
        What was done or assumed while reading.
    flags
        Doubts that the samples no longer show, such as clipping before a filter.
    """

    h1: Floats | None = None
    h2: Floats | None = None
    vertical: Floats | None = None
    dt: float
    unit: InitVar[str]
    name: str = "record"
    vertical_dt: float | None = None
    orthogonal: bool = True
    usable_period: float | None = None
    metadata: Metadata = field(default_factory=Metadata)
    extra: Mapping[str, object] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    history: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    def __post_init__(self, unit: str) -> None:
        factor = unit_factor(unit, "g")
        object.__setattr__(self, "dt", checked_step(self.dt, self.name))
        if self.vertical_dt is not None:
            object.__setattr__(self, "vertical_dt", checked_step(self.vertical_dt, self.name))
        if self.usable_period is not None and not self.usable_period > 0:
            raise InputError(f"{self.name}: the usable period must be above zero.")
        for key in ("h1", "h2", "vertical"):
            if (samples := getattr(self, key)) is not None:
                object.__setattr__(self, key, _checked(samples, factor, f"{self.name}, {key}"))
        if not self.channels:
            raise InputError(f"{self.name}: a record needs h1, h2 or vertical.")

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        for samples in self.channels.values():  # copies and pickles forget the flag
            samples.flags.writeable = False

    @property
    def channels(self) -> dict[str, Floats]:
        """The channels that are present, in g, under 'H1', 'H2' and 'V'."""
        named = {"H1": self.h1, "H2": self.h2, "V": self.vertical}
        return {name: samples for name, samples in named.items() if samples is not None}

    def step(self, component: str) -> float:
        """The time step of 'H1', 'H2' or 'V', in s."""
        return self.vertical_dt if component == "V" and self.vertical_dt else self.dt

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {len(a)}" for name, a in self.channels.items())
        return f"<Record {self.name!r}, {counts} samples, dt {self.dt:g} s>"


def checked_step(value: float, place: str) -> float:
    """A time step, in s, as the plain float that the kernels are compiled for."""
    dt = real(value, "the time step")
    if not _STEPS[0] <= dt <= _STEPS[1]:
        fault = "cannot be" if dt > 0 else "must be above zero, not"
        raise InputError(f"{place}: the time step {fault} {dt:g} s.")
    return dt


def _checked(samples: ArrayLike, factor: float, place: str) -> Floats:
    if np.iscomplexobj(samples) or (hasattr(samples, "mask") and np.ma.is_masked(samples)):
        raise InputError(f"{place}: samples must be real numbers, with no masked gaps.")
    try:
        values = np.asarray(samples, dtype=np.float64) * factor
    except (TypeError, ValueError):
        raise InputError(f"{place}: a channel is one row of numbers.") from None
    if values.ndim != 1 or values.size < 2:
        raise InputError(f"{place}: a channel is one row of two or more samples.")
    if not (usable := np.abs(values) <= MAX_PEAK).all():
        first = int(usable.argmin())
        fault = (
            " g, which is no ground motion"
            if np.isfinite(values[first])
            else ", not a finite number"
        )
        raise InputError(f"{place}: sample {first + 1} is {values[first]:.3g}{fault}.")
    values.flags.writeable = False
    return values
