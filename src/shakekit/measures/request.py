"""What to measure, checked once for a whole batch."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from shakekit.core.arrays import real
from shakekit.core.components import parse_component
from shakekit.core.errors import UsageError, unknown
from shakekit.core.ims import IM, check_period, listed, parse_ims, settings_that_change

INTERPOLATIONS = ("linear", "sinc", "none")
DEFAULT_PERIODS = (
    0.01, 0.02, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 4,
    5, 7.5, 10,
)  # fmt: skip
DEFAULT_IMS = (
    "PGA", "PGV", "PGD", "ASI", "SI", "DSI", "CAV", "CAV5", "CAV_STD", "CAV_DP", "IA", "DS575",
    "DS595", "N_A", "N_R", "I_JMA", "I_MM", "SA",
)  # fmt: skip
_STANDARD = {
    "interpolation": "linear",
    "cav5_threshold": 5.0,
    "duration_threshold": 0.05,
    "cycle_exponent": 2.0,
    "psv_check": True,
}


@dataclass(frozen=True)
class Request:
    ims: tuple[IM, ...]
    components: tuple[str, ...] | None
    """None for the default of each measure."""
    named: bool
    """Whether the user named the measures."""
    damping: float
    interpolation: str
    cav5_threshold: float
    """cm/s²"""
    duration_threshold: float
    """g"""
    cycle_exponent: float
    psv_check: bool

    def unit(self, im: IM) -> str:
        return f"g^{self.cycle_exponent:g}" if im.family == "N_A" else im.unit

    @property
    def settings(self) -> str:
        """What makes a value other than the standard one, such as 'cav5_threshold=4.9'."""
        changed = [
            f"{name}={getattr(self, name)}".removesuffix(".0")
            for name, standard in _STANDARD.items()
            if getattr(self, name) != standard
        ]
        return "; ".join(
            entry for entry in changed if any(settings_that_change(im, [entry]) for im in self.ims)
        )


def build_request(
    ims: str | IM | Iterable[str | IM] | None = None,
    *,
    periods: Iterable[float] | None = None,
    components: str | Iterable[str] | None = None,
    damping: float = 0.05,
    interpolation: str = "linear",
    cav5_threshold: float = 5.0,
    duration_threshold: float = 0.05,
    cycle_exponent: float = 2.0,
    psv_check: bool = True,
) -> Request:
    """A checked request. Periods that no named measure takes up are measured as SA."""
    damping, interpolation = parse_damping(damping), parse_interpolation(interpolation)
    cav5_threshold = real(cav5_threshold, "the CAV5 threshold")
    duration_threshold = real(duration_threshold, "the duration threshold")
    cycle_exponent = real(cycle_exponent, "the cycle exponent")
    if not 0 <= cav5_threshold < math.inf:
        raise UsageError(f"the CAV5 threshold must be 0 cm/s^2 or more, not {cav5_threshold:g}.")
    if not 0 < duration_threshold < math.inf:
        raise UsageError(f"the duration threshold must be above 0 g, not {duration_threshold:g}.")
    if not 0 < cycle_exponent <= 50:
        raise UsageError(
            f"the cycle exponent must be above 0 and up to 50, not {cycle_exponent:g}."
        )
    given = None if periods is None else parse_periods(periods)
    wanted = parse_ims(DEFAULT_IMS if ims is None else ims, given or DEFAULT_PERIODS)
    if given:
        taken = {im.periods for im in wanted}
        wanted += [im for im in parse_ims("SA", given) if im.periods not in taken]
    if not wanted:
        raise UsageError("name at least one intensity measure.")
    return Request(
        ims=tuple(wanted),
        components=parse_components(components),
        named=ims is not None,
        damping=damping,
        interpolation=interpolation,
        cav5_threshold=cav5_threshold,
        duration_threshold=duration_threshold,
        cycle_exponent=cycle_exponent,
        psv_check=bool(psv_check),
    )


def parse_damping(given: float) -> float:
    damping = real(given, "the damping")
    if not 0 <= damping < 1:
        raise UsageError(
            f"the damping {damping:g} is out of range. Give a fraction of critical from 0 to below "
            "1, such as 0.05 for 5 %."
        )
    return damping


def parse_interpolation(given: str) -> str:
    if not isinstance(given, str) or given.lower() not in INTERPOLATIONS:
        raise UsageError(unknown("interpolation", given, INTERPOLATIONS))
    return given.lower()


def parse_periods(periods: float | Iterable[float]) -> list[float]:
    if isinstance(periods, np.ndarray) and periods.dtype == np.float64 and periods.ndim == 1:
        values: list[float] = periods.tolist()  # one by one, they take a tenth of a spectrum's time
    else:
        values = [real(period, "a period") for period in listed(periods)]
    if not values:
        raise UsageError("give at least one period.")
    for period in values:
        check_period(period)
    return values


def parse_components(components: str | Iterable[str] | None) -> tuple[str, ...] | None:
    names = [] if components is None else listed(components)
    return tuple(dict.fromkeys(map(parse_component, names))) or None
