"""Estimates and standard errors of a design, with Gauss-Newton steps for nonlinear coefficients."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError, warn
from shakekit.empirical.design import Design, collinearity
from shakekit.empirical.mixed import MixedModel, Solution

_MOST_STEPS = 100
_MOST_HALVINGS = 30


@dataclass(frozen=True)
class Estimate:
    values: dict[str, float]
    """The terms' coefficients, in order."""
    nonlinear: dict[str, float]
    deviations: dict[str, float]
    """tau, phi_s2s, phi and sigma, as they apply."""
    errors: list[float]
    """The standard errors of the three above, in turn."""
    log_likelihood: float
    """At its maximum, also for a REML fit, so that formulas can be compared."""
    residuals: Floats
    effects: tuple[Floats, ...]

    @property
    def parameters(self) -> int:
        return len(self.values) + len(self.nonlinear) + max(len(self.deviations) - 1, 1)


def estimate(design: Design, start: Mapping[str, float], *, reml: bool) -> Estimate:
    model = MixedModel(design.weights, [group.codes for group in design.groupings], reml=False)
    nonlinear, solution = _maximise(model, design, dict(start), None)
    # A copy, for the model keeps its linearised columns for the errors of the deviations.
    peak = _exact(copy(model), design, nonlinear, solution.ratios) if nonlinear else solution
    if reml or not design.groupings:  # least squares divides by the degrees of freedom left
        model.reml = True
        nonlinear, solution = _maximise(model, design, nonlinear, solution.ratios)
    coefficients = solution.coefficients
    columns, offset = design.arrays(nonlinear)
    names = [group.term for group in design.groupings]
    spreads = solution.phi * np.sqrt(np.append(solution.ratios, 1.0))
    deviations = dict(zip([*names, "phi"], spreads.tolist(), strict=True)) if names else {}
    deviations["sigma"] = float(np.linalg.norm(spreads))
    for name in names:
        if deviations[name] == 0:
            warn(f"{name} is estimated as zero: its groups differ no more than chance explains.")
    spread_errors = _spread_errors(model, solution, spreads)
    return Estimate(
        dict(zip(design.terms, coefficients.tolist(), strict=True)),
        nonlinear,
        deviations,
        [*np.sqrt(np.diag(solution.covariance)).tolist(), *spread_errors[-len(deviations) :]],
        -peak.deviance / 2,
        design.response - offset - columns @ coefficients,
        solution.effects,
    )


def _maximise(
    model: MixedModel, design: Design, nonlinear: dict[str, float], ratios: Floats | None
) -> tuple[dict[str, float], Solution]:
    """The nonlinear coefficients, and the solution, whose errors allow for them."""
    columns, offset = design.arrays(nonlinear)
    model.set_columns(columns, design.response - offset)
    solution = model.fit(ratios)
    if not nonlinear:
        return nonlinear, solution
    start, count = nonlinear, len(design.terms)
    for _ in range(_MOST_STEPS):
        tangent = _linearise(model, design, nonlinear, solution.coefficients)
        if tangent:
            raise _no_convergence(nonlinear, tangent)
        linearised = model.fit(solution.ratios)
        step = linearised.coefficients[count:]
        size = np.abs(step) / np.sqrt(np.diag(linearised.covariance))[count:]
        settled = (size < 1e-5) | (np.abs(step) < 1e-10 * np.abs(list(nonlinear.values())))
        better = (
            None if settled.all() else _descend(model, design, nonlinear, step, linearised.ratios)
        )
        if better is None:
            if not settled.all() and size.max() > 1:  # a smaller stall is the kink of a hinge
                break
            nonlinear = _with_signs_of(start, design, nonlinear)
            exact = _exact(model, design, nonlinear, linearised.ratios)
            _linearise(model, design, nonlinear, exact.coefficients)
            tangential = model.solve(linearised.ratios)
            return nonlinear, replace(tangential, coefficients=exact.coefficients)
        nonlinear, solution = better
    raise _no_convergence(nonlinear, "the data do not settle it")


def _exact(
    model: MixedModel, design: Design, nonlinear: dict[str, float], ratios: Floats
) -> Solution:
    columns, offset = design.arrays(nonlinear)
    model.set_columns(columns, design.response - offset)
    return model.solve(ratios)


def _linearise(
    model: MixedModel, design: Design, nonlinear: dict[str, float], coefficients: Floats
) -> str | None:
    """Add a column for each nonlinear coefficient. If that fails, say why."""

    def prediction(name: str, value: float) -> Floats:
        columns, offset = design.arrays(nonlinear | {name: value})
        return columns @ coefficients + offset

    slopes = []
    with np.errstate(all="ignore"):
        for name, value in nonlinear.items():
            shift = 1e-5 * (abs(value) or 1.0)
            rise = prediction(name, value + shift) - prediction(name, value - shift)
            slopes.append(rise / (2 * shift))
    columns, offset = design.arrays(nonlinear)
    tangent = np.column_stack([columns, *slopes])
    if not np.isfinite(tangent).all():
        return "the formula cannot be evaluated nearby"
    if collinearity(tangent, [*design.terms, *nonlinear], tolerance=1e-7):
        return "a change in it has no effect of its own there"
    model.set_columns(tangent, design.response - offset)
    return None


def _descend(
    model: MixedModel, design: Design, nonlinear: dict[str, float], step: Floats, ratios: Floats
) -> tuple[dict[str, float], Solution] | None:
    """A part of the step that lowers the generalised sum of squares, if there is one."""

    def attempt(share: float) -> tuple[dict[str, float], Solution] | None:
        trial = {n: nonlinear[n] + share * float(d) for n, d in zip(nonlinear, step, strict=True)}
        columns, offset = design.arrays(trial)
        finite = np.isfinite(columns).all() and np.isfinite(offset).all()
        if not finite or collinearity(columns, list(design.terms)):
            return None
        model.set_columns(columns, design.response - offset)
        return trial, model.solve(ratios)

    here = attempt(0.0)
    for halvings in range(_MOST_HALVINGS if here else 0):
        there = attempt(0.5**halvings)
        if here and there and there[1].phi < here[1].phi * (1 - 1e-15):
            return there
    return None


def _with_signs_of(
    start: dict[str, float], design: Design, nonlinear: dict[str, float]
) -> dict[str, float]:
    """Where a sign is free, as that of a squared depth is, keep the one that it started with."""
    for name, value in nonlinear.items():
        flipped = nonlinear | {name: -value}
        if value * start[name] < 0 and all(
            map(np.array_equal, design.arrays(flipped), design.arrays(nonlinear))
        ):
            nonlinear = flipped
    return nonlinear


def _no_convergence(nonlinear: dict[str, float], cause: str) -> InputError:
    reached = ", ".join(f"{name} = {value:.4g}" for name, value in nonlinear.items())
    return InputError(
        f"the fit did not converge. It stopped at {reached}: {cause}. "
        "Try other starting values, or put a fixed number in the formula."
    )


def _spread_errors(model: MixedModel, solution: Solution, spreads: Floats) -> list[float]:
    """The standard errors of the deviations, and of their total."""
    covariance = model.spread_covariance(solution)
    if np.isnan(covariance).any():
        warn("the data hardly tell the variances apart, so they have no standard errors.")
    direction = spreads / np.linalg.norm(spreads)
    errors = np.where(spreads > 0, np.sqrt(np.diag(covariance)), np.nan)
    return [*errors.tolist(), math.sqrt(direction @ covariance @ direction)]
