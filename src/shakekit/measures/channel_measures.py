"""The measures that one channel gives without an oscillator. A new one needs a line here."""

from collections.abc import Callable

from shakekit.core.arrays import Floats
from shakekit.core.units import G_CM
from shakekit.measures import cumulative, cycles
from shakekit.measures.request import Request


def motion(family: str, acceleration: Floats, dt: float) -> Floats:
    """The series whose peak is PGA (g), PGV (cm/s) or PGD (cm), integrated from rest."""
    if family == "PGA":
        return acceleration
    velocity = cumulative.integral(acceleration, dt)
    velocity *= G_CM
    return velocity if family == "PGV" else cumulative.integral(velocity, dt)


def _peak(series: Floats) -> float:
    return abs(float(max(series.max(), -series.min())))


CHANNEL_MEASURES: dict[str, Callable[[Floats, float, Request], float]] = {
    "PGA": lambda a, dt, _: _peak(a),
    "PGV": lambda a, dt, _: _peak(motion("PGV", a, dt)),
    "PGD": lambda a, dt, _: _peak(motion("PGD", a, dt)),
    "CAV": lambda a, dt, _: cumulative.cav(a, dt),
    "CAV5": lambda a, dt, request: cumulative.cav(a, dt, request.cav5_threshold / G_CM),
    "CAV_STD": lambda a, dt, _: cumulative.cav_std(a, dt),
    "IA": lambda a, dt, _: cumulative.arias(a, dt),
    "DS575": lambda a, dt, _: cumulative.significant_duration(a, dt, 0.05, 0.75),
    "DS595": lambda a, dt, _: cumulative.significant_duration(a, dt, 0.05, 0.95),
    "DS2080": lambda a, dt, _: cumulative.significant_duration(a, dt, 0.20, 0.80),
    "DB": lambda a, dt, request: cumulative.bracketed_duration(a, dt, request.duration_threshold),
    "DU": lambda a, dt, request: cumulative.uniform_duration(a, dt, request.duration_threshold),
    "N_A": lambda a, _, request: cycles.absolute_cycles(a, request.cycle_exponent),
    "N_R": lambda a, _, request: cycles.relative_cycles(a, request.cycle_exponent),
}
