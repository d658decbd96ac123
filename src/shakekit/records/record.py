"""The immutable record: up to three channels of acceleration from one sensor."""

import math
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError
from shakekit.core.units import unit_factor
from shakekit.records.channel import Metadata


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Record:
    """Acceleration in two horizontal directions and the vertical; any may be missing.

    The samples are converted from `unit` to g, copied and made read-only.

    Parameters
    ----------
    h1, h2, vertical
        Evenly spaced samples of acceleration, starting at the same instant.
    dt
        The time step, in s.
    unit
        The unit of the samples as given, such as 'g', 'cm/s2' or 'm/s2'.
    name
        What the record is called in results.
    """

    h1: Floats | None = None
    h2: Floats | None = None
    vertical: Floats | None = None
    dt: float
    unit: InitVar[str]
    name: str = "record"
    vertical_dt: float | None = None
    """The step of the vertical, in s, where it differs from `dt`."""
    orthogonal: bool = True
    """False where the horizontals are known not to be at right angles: they are not rotated."""
    usable_period: float | None = None
    """The longest usable period, in s."""
    metadata: Metadata = field(default_factory=Metadata)
    extra: Mapping[str, object] = field(default_factory=dict)
    """Further columns for the result, such as a manifest's."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What the files call 'H1', 'H2' and 'V'."""
    files: tuple[str, ...] = ()
    history: tuple[str, ...] = ()
    """The steps of `process`."""
    notes: tuple[str, ...] = ()
    """What was done or assumed while reading."""
    flags: tuple[str, ...] = ()
    """Doubts that the samples no longer show, such as clipping before a filter."""

    def __post_init__(self, unit: str) -> None:
        factor = unit_factor(unit, "g")
        for step in (self.dt, self.vertical_dt):
            if step is not None and not (math.isfinite(step) and step > 0):
                raise InputError(f"{self.name}: the time step must be above zero, not {step}.")
        object.__setattr__(self, "dt", float(self.dt))  # kernels are compiled for this one type
        if self.usable_period is not None and not self.usable_period > 0:
            raise InputError(f"{self.name}: the usable period must be above zero.")
        for key in ("h1", "h2", "vertical"):
            if (samples := getattr(self, key)) is not None:
                object.__setattr__(self, key, _checked(samples, factor, f"{self.name}, {key}"))
        if not self.channels:
            raise InputError(f"{self.name}: a record needs h1, h2 or vertical.")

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


def _checked(samples: ArrayLike, factor: float, place: str) -> Floats:
    if np.iscomplexobj(samples) or (hasattr(samples, "mask") and np.ma.is_masked(samples)):
        raise InputError(f"{place}: samples must be real numbers, with no masked gaps.")
    try:
        values = np.asarray(samples, dtype=np.float64) * factor
    except (TypeError, ValueError):
        raise InputError(f"{place}: a channel is one row of numbers.") from None
    if values.ndim != 1 or values.size < 2:
        raise InputError(f"{place}: a channel is one row of two or more samples.")
    if not np.isfinite(values).all():
        first = int(np.argmin(np.isfinite(values)))
        raise InputError(f"{place}: sample {first + 1} is {values[first]}, not a finite number.")
    values.flags.writeable = False
    return values
