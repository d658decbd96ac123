"""Levels of a measure: the default ones, the scale of its residuals, and the search for one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats
from shakekit.core.ims import IM

_DECADE = (1, 1.5, 2, 3, 5, 7)
_SPANS = {
    "g": (0.001, 5),
    "cm/s": (0.1, 700),
    "cm": (0.01, 1000),
    "g*s": (0.002, 15),
    "cm*s": (0.1, 1500),
    "m/s": (0.001, 70),
    "s": (0.5, 300),
    "g^2": (0.0001, 100),
    "1": (0.5, 300),
}
_FIRST_GUESSES = np.array([-40, -20, *range(-12, 13, 2), 20, 40], dtype=float)
_DIVISIONS, _ROUNDS = 6, 4


def default_levels(im: IM) -> Floats:
    """Round levels that span the motions of engineering interest, in the measure's unit."""
    if not im.definition.lognormal:
        return np.arange(1, 8.01 if im.family == "I_JMA" else 12.01, 0.25)
    low, high = _SPANS[im.unit]
    levels = np.array([float(f"{step}e{power}") for power in range(-4, 4) for step in _DECADE])
    return levels[(levels >= low) & (levels <= high)]


def to_normal_scale(im: IM, levels: ArrayLike) -> Floats:
    """The scale on which the measure is normal: its logarithm, unless it is an intensity."""
    values = np.atleast_1d(np.asarray(levels, dtype=float))
    return np.log(values) if im.definition.lognormal else values


def find_levels(
    im: IM, curve: Callable[[Floats], Floats], rates: Floats, *, stepped: bool = False
) -> Floats:
    """The levels at which `curve`, a function on the normal scale, falls through `rates`.

    Each round narrows every bracket in one pass over the ruptures. NaN where there is no level.
    A `stepped` curve gives the level just before the step, which some rupture still passes.
    """
    values = curve(_FIRST_GUESSES)
    reached = (values[0] > rates) & (values[-1] <= rates)
    found, wanted = np.full(rates.size, np.nan), rates[reached, None]
    if not reached.any():
        return found
    grid, values = (np.tile(row, (len(wanted), 1)) for row in (_FIRST_GUESSES, values))
    rounds = 2 * _ROUNDS if stepped else _ROUNDS
    for turn in range(rounds + 1):
        ends = np.argmax(values <= wanted, axis=1)[:, None] + [-1, 0]
        (low, high), (above, below) = (np.take_along_axis(x, ends, 1).T for x in (grid, values))
        if turn < rounds:
            grid = np.linspace(low, high, _DIVISIONS + 1, axis=1)
            inner = curve(grid[:, 1:-1].ravel()).reshape(len(wanted), -1)
            values = np.column_stack([above, inner, below])
    share = 0.0 if stepped else (above - wanted[:, 0]) / (above - below)
    found[reached] = low + (high - low) * share
    return np.exp(found) if im.definition.lognormal else found


def probability(rate: ArrayLike, years: float) -> Floats:
    """The chance of at least one event of a Poisson process."""
    return np.asarray(-np.expm1(-np.asarray(rate, dtype=float) * years))


def describe_rate(rate: float, years: float) -> str:
    """'2 % in 50 years'."""
    return f"{100 * probability(rate, years):.3g} % in {years:g} year{'s' * (years != 1)}"
