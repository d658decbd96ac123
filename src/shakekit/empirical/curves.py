"""Fitting a correlation against period, in the two forms that the papers use."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError, UsageError
from shakekit.correlations.piecewise import Piecewise
from shakekit.empirical.bootstrap import fisher_z

CLOSE_ENOUGH = 0.01
"""No segment is added once the curve is this close to every correlation."""

# form: (periods that a segment needs after its start, most segments chosen unasked)
_FORMS = {"tanh": (3, 3), "linear": (1, 6)}
_STEEPNESS = (0.1, 5.0)
_MOST_TRIALS = 20


def check_form(form: str) -> None:
    if form not in _FORMS:
        raise UsageError(f"unknown curve {form!r}. Choose from: {', '.join(_FORMS)}.")


def fit_curve(
    form: str, periods: Floats, rho: Floats, breaks: Sequence[float] | None = None
) -> Piecewise:
    """A continuous piecewise function, by least squares on Fisher's z.

    Without `breaks`, the inner ends of the segments are added one at a time, each at the period
    where it helps most.
    """
    needed, most = _FORMS[form]
    knots = sorted({periods[0], periods[-1], *(breaks or ())})
    if knots[0] < periods[0] or knots[-1] > periods[-1]:
        raise UsageError(f"the breaks must lie from {periods[0]:g} to {periods[-1]:g} s.")
    if not _is_determined(periods, knots, needed):
        raise InputError(
            f"too few periods for a {form} curve: each segment needs {needed + 1}, its ends "
            "included. Give more periods or fewer breaks."
        )
    _, curve = _fit(form, periods, rho, knots)
    candidates = periods[1 : -1 : -(-len(periods) // _MOST_TRIALS)]
    while breaks is None and len(knots) <= most:
        trials = [sorted([*knots, period]) for period in candidates if period not in knots]
        trials = [trial for trial in trials if _is_determined(periods, trial, needed)]
        if not trials or np.abs(curve.at(periods) - rho).max() < CLOSE_ENOUGH:
            break
        _, curve = min((_fit(form, periods, rho, trial) for trial in trials), key=lambda f: f[0])
        knots = curve.periods
    return curve


def fit_spread(periods: Floats, sigma_z: Floats, knots: Sequence[float]) -> Piecewise:
    """sigma_z as lines in ln T between the same periods, by least squares, and never negative."""
    hats = [np.interp(np.log(periods), np.log(knots), row) for row in np.eye(len(knots))]
    values, _ = optimize.nnls(np.column_stack(hats), sigma_z)
    return Piecewise(kind="linear", periods=list(knots), values=values.tolist())


def _is_determined(periods: Floats, knots: Sequence[float], needed: int) -> bool:
    counts = np.diff(np.searchsorted(periods, knots, side="right"))
    return len(knots) > 1 and bool(counts.min() >= needed)


def _fit(form: str, periods: Floats, rho: Floats, knots: list[float]) -> tuple[float, Piecewise]:
    """The unknowns are z at the knots and each segment's shape, so the segments always meet."""
    x, edges, z = np.log(periods), np.log(knots), fisher_z(rho)
    count = len(knots)
    segment = np.searchsorted(edges[1:-1], x, side="right")

    def steps(shapes: Floats) -> tuple[Floats, Floats, Floats]:
        """The rising function at the periods, and at the start and the end of each segment."""
        if form == "linear":
            return x, edges[:-1], edges[1:]
        centre, steepness = shapes.reshape(2, -1)
        ends = np.tanh(steepness * (np.array([edges[:-1], edges[1:]]) - centre))
        return np.tanh(steepness[segment] * (x - centre[segment])), ends[0], ends[1]

    def misfit(unknowns: Floats) -> Floats:
        values = np.tanh(unknowns[:count])
        step, first, last = steps(unknowns[count:])
        share = (step - first[segment]) / (last - first)[segment]
        return fisher_z(values[segment] + np.diff(values)[segment] * share) - z

    start, low, high = np.interp(edges, x, z).clip(-8, 8), np.full(count, -9.0), np.full(count, 9.0)
    if form == "tanh":
        start = np.concatenate([start, (edges[:-1] + edges[1:]) / 2, np.ones(count - 1)])
        low = np.concatenate([low, edges[:-1] - 0.5, np.full(count - 1, _STEEPNESS[0])])
        high = np.concatenate([high, edges[1:] + 0.5, np.full(count - 1, _STEEPNESS[1])])
    best = optimize.least_squares(misfit, start, bounds=(low, high), ftol=1e-6, max_nfev=100)
    values, ends = np.tanh(best.x[:count]), [float(knot) for knot in knots]
    if form == "linear":
        return best.cost, Piecewise(kind="linear", periods=ends, values=values.tolist())
    _, first, last = steps(best.x[count:])
    half = np.diff(values) / (last - first)
    middle = values[:-1] - half * first
    centre, steepness = best.x[count:].reshape(2, -1)
    a, b, c, d = (v.tolist() for v in (middle - half, middle + half, np.exp(centre), steepness))
    return best.cost, Piecewise(kind="tanh", periods=ends, a=a, b=b, c=c, d=d)
