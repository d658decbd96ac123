"""A model that is defined by formulas, as in a model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shakekit.core.arrays import Bools, Floats
from shakekit.core.formula import Expression
from shakekit.core.ims import IM
from shakekit.models.base import Model
from shakekit.models.inputs import CHOICES
from shakekit.models.motion import Motion
from shakekit.models.scenario import Scenario


@dataclass(frozen=True)
class MeasureFormula:
    """The equations of one measure."""

    im: IM
    formula: Expression
    response: str
    unit_factor: float
    coefficients: Mapping[str, float]
    terms: Mapping[str, Expression]
    deviations: Mapping[str, Expression]

    @property
    def has_sigma(self) -> bool:
        return "sigma" in self.deviations or {"tau", "phi"} <= self.deviations.keys()

    @property
    def changes_scale(self) -> bool:
        """Whether its scatter is normal on another scale than the one that shakekit uses."""
        return (self.response == "linear") == self.im.definition.lognormal

    def evaluate(self, inputs: Mapping[str, Any]) -> Motion:
        values = {**inputs, **self.coefficients}
        for name, term in self.terms.items():
            values[name] = term.evaluate(values)
        given = {name: formula.evaluate(values) for name, formula in self.deviations.items()}
        absent = np.array(np.nan)
        with np.errstate(all="ignore"):
            centre, slope = self._rescaled(self.formula.evaluate(values))
            tau, phi = (
                given.get("tau", absent),
                np.hypot(given.get("phi", absent), given.get("phi_s2s", 0)),
            )
            sigma = given.get("sigma", np.hypot(tau, phi))
            defined = np.isfinite(centre) & (np.abs(centre) < 700)
            for deviation in given.values():
                defined = defined & np.isfinite(deviation) & (deviation >= 0)
            scaled = (centre, slope * sigma, slope * tau, slope * phi)
        return Motion(*(np.where(defined, quantity, np.nan) for quantity in scaled))

    def _rescaled(self, response: Floats) -> tuple[Floats, Floats | float]:
        """The response on the scale of `Motion`, and the slope of that change."""
        lognormal = self.im.definition.lognormal
        if self.response == "linear":
            value = response * self.unit_factor
            return (np.log(value), 1 / response) if lognormal else (value, self.unit_factor)
        slope = np.log(10) if self.response == "log10" else 1.0
        ln_value = slope * response + np.log(self.unit_factor)
        return (ln_value, slope) if lognormal else (np.exp(ln_value), slope * np.exp(ln_value))


class FormulaModel(Model):
    verification = "None: it comes from a model file."

    def __init__(self, name: str, path: Path, measures: Sequence[MeasureFormula]) -> None:
        self.name = self._own_name = name
        self._path = path
        self._measures = {measure.im: measure for measure in measures}
        self.tabulated = tuple(self._measures)
        self.has_sigma = all(measure.has_sigma for measure in measures)

    @property
    def source(self) -> str:
        return f"{self._path}{self.name.removeprefix(self._own_name)}"

    def doubts(self, ims: Sequence[IM], s: Scenario) -> dict[str, Bools]:
        families = {im.family for im in ims}
        return {
            f"the scatter of {im.family} is on the scale '{measure.response}', and was converted "
            "to first order.": np.array([self.given_sigma is None])
            for im, measure in self._measures.items()
            if im.family in families and measure.changes_scale and measure.has_sigma
        }

    def equations(self, rows: tuple[IM, ...], s: Scenario) -> Motion:
        inputs = {name: self._input(name, s) for name in self.inputs}
        motion = Motion(*np.empty((4, len(rows), len(s))))
        for row, im in enumerate(rows):
            for target, values in zip(motion, self._measures[im].evaluate(inputs), strict=True):
                target[row] = values
        return motion

    def _input(self, name: str, s: Scenario) -> np.ndarray:
        if name not in s.labels:
            return s.get(name)
        known = self.choices.get(name) or CHOICES[name]  # in the spelling that the formulas have
        return np.select([s.among(name, word) for word in known], list(known), "")
