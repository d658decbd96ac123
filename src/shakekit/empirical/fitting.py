"""Fitting a prediction equation to a table."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from shakekit.core.errors import collect_warnings, warn
from shakekit.core.formula import Formula, parse_expression, parse_formula
from shakekit.empirical.dataset import Dataset
from shakekit.empirical.design import Design, build_design
from shakekit.empirical.estimation import Estimate, estimate
from shakekit.empirical.flatfile import Flatfile, open_dataset
from shakekit.empirical.results import Result, check_saving
from shakekit.empirical.sources import ColumnChoices
from shakekit.tables.reading import TableSource

DEPTH_START = 6.0
"""km: about where published models have the depth term h."""


@dataclass(frozen=True)
class FitStudy:
    data: Dataset
    design: Design
    estimate: Estimate
    method: str


class Fitted(Result):
    """The table that `fit` returns."""

    _study: FitStudy

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML model file, with its unit and the data's ranges, for `predict` and jobs."""
        from shakekit.empirical.model_file import model_content
        from shakekit.models.files import save_model

        study = self._study
        check_saving(path, [study.data.name])
        save_model(path, model_content(study.data, study.design, study.estimate))


def fit(
    table: TableSource | Flatfile,
    formula: str,
    *,
    weight: str | None = None,
    reml: bool = False,
    start: Mapping[str, float] | None = None,
    columns: ColumnChoices | None = None,
    units: Mapping[str, str] | None = None,
    component: str | None = None,
    where: str | None = None,
) -> Fitted:
    """Fit a formula by least squares, or with random effects by maximum likelihood.

    Parameters
    ----------
    table : path, pandas.DataFrame or Flatfile
    formula : str
        As in ``"log10(CAV) ~ mag + log10(rhyp) + (1|event)"``. A header means its column as it
        stands. Any other standard name is in its standard unit.
    weight : str, optional
        An expression that is inversely proportional to each row's variance.
    reml : bool
        Estimate the variances of random effects by restricted maximum likelihood.
    start : mapping, optional
        The coefficients that enter nonlinearly, with their starting values, as in ``{"h": 6}``.
        That one is the default for a name `h` that is not a column.
    columns, units, component, where
        As in `read_flatfile`.

    Returns
    -------
    pandas.DataFrame
        `term, estimate, std_error` for `intercept`, the terms, the nonlinear coefficients, then
        `tau, phi_s2s, phi, sigma` as they apply, in the units of the response. Each row also has
        the fit's `records, log_likelihood, aic, bic`, which are those of maximum likelihood even
        with `reml`. Its `save(path)` writes a model file.
    """
    parsed = parse_formula(formula)
    weighting = None if weight is None else parse_expression(weight)
    first = {name: float(value) for name, value in (start or {}).items()}
    with collect_warnings() as warnings:
        data = open_dataset(table, columns=columns, units=units, component=component, where=where)
        first |= _depth_start(data, parsed, first)
        design = build_design(data, parsed, weighting, first)
        found = estimate(design, first, reml=reml)
    rows = [*found.values.items(), *found.nonlinear.items(), *found.deviations.items()]
    count = len(design.rows)
    result = pd.DataFrame(rows, columns=["term", "estimate"]).assign(
        std_error=found.errors,
        records=count,
        log_likelihood=found.log_likelihood,
        aic=2 * (found.parameters - found.log_likelihood),
        bic=found.parameters * math.log(count) - 2 * found.log_likelihood,
    )
    if design.groupings:
        method = "restricted maximum likelihood" if reml else "maximum likelihood"
    else:
        method = "weighted least squares" if weighting else "least squares"
    inputs = {"Table": data.name, "Filter": where, "Formula": formula, "Weight": weight}
    return Fitted._of(result, FitStudy(data, design, found, method), inputs, warnings)


def _depth_start(data: Dataset, formula: Formula, start: Mapping[str, float]) -> dict[str, float]:
    """The h of sqrt(rjb**2 + h**2) needs no declaring. Any other unknown name may be a slip."""
    within_term = any("h" in t.names and len(t.names) > 1 for t in formula.terms + formula.offsets)
    if not within_term or "h" in start or data.has("h") or data.table.find("h"):
        return {}
    warn(f"h is not a column, so it is fitted, from {DEPTH_START:g}. --start h=VALUE sets that.")
    return {"h": DEPTH_START}
