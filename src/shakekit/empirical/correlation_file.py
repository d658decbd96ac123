"""From derived correlations to curves against period, and to a correlation file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from shakekit.core.errors import UsageError
from shakekit.core.ims import parse_im
from shakekit.correlations.piecewise import Piecewise
from shakekit.correlations.schema import CorrelationFile, Curve, Pair
from shakekit.empirical.bins import Bin
from shakekit.empirical.curves import fit_curve, fit_spread
from shakekit.empirical.pairs import POOLED


@dataclass(frozen=True)
class Spectrum:
    """The pooled correlations of one measure with SA(T), in one bin."""

    im: str
    bin: Bin
    points: pd.DataFrame
    """Rows of the result, with their `period`, in its order."""
    rho: Piecewise
    sigma_z: Piecewise


def gather_spectra(
    table: pd.DataFrame, bins: Sequence[Bin], form: str | None, breaks: Sequence[float] | None
) -> list[Spectrum]:
    """A curve for each measure that is set against several periods.

    Without a `form`, the curve joins the points. SA against SA has a cusp, and stays as pairs.
    """
    spectra = []
    for span in bins:
        pooled = _pooled(table, span)
        periods: dict[str, dict[Any, float]] = {}
        for index, *names in pooled[["im1", "im2"]].itertuples():
            other, ordinate = sorted(map(parse_im, names), key=lambda im: im.family == "SA")
            if ordinate.family == "SA" and other.family not in ("SA", "PSV", "SD"):
                periods.setdefault(other.name, {})[index] = ordinate.period
        for im, found in periods.items():
            points = pooled.loc[list(found)].assign(period=list(found.values()))
            if len(points) > 1:
                spectra.append(_spectrum(im, span, points.sort_values("period"), form, breaks))
    if form and not spectra:
        raise UsageError("a curve needs a measure against SA at several periods: give --with SA.")
    return spectra


def list_curves(spectra: Sequence[Spectrum]) -> pd.DataFrame:
    """A row for each segment of each curve."""
    rows = []
    for spectrum in spectra:
        rho, ends = spectrum.rho, spectrum.rho.periods
        values, spreads = rho.at(ends), spectrum.sigma_z.at(ends)
        for index in range(len(ends) - 1):
            row: dict[str, Any] = {"im": spectrum.im, "bin": spectrum.bin.label, "form": rho.kind}
            for name, series in (("period", ends), ("rho", values), ("sigma_z", spreads)):
                row |= {f"{name}_from": series[index], f"{name}_to": series[index + 1]}
            if rho.kind == "tanh":
                row |= {name: getattr(rho, name)[index] for name in "abcd"}
            rows.append(row)
    return pd.DataFrame(rows)


def correlation_file(
    table: pd.DataFrame, bins: Sequence[Bin], spectra: Sequence[Spectrum], description: str
) -> CorrelationFile:
    """The pooled results: curves where there are some, and pairs for the rest."""
    in_curves = {index for spectrum in spectra for index in spectrum.points.index}
    pairs = [
        Pair(ims=(im1, im2), rho=rho, sigma_z=sigma_z, **span.limits)
        for span in bins
        for index, im1, im2, rho, sigma_z in _pooled(table, span)[
            ["im1", "im2", "rho", "sigma_z"]
        ].itertuples()
        if index not in in_curves
    ]
    curves = [Curve(im=s.im, rho=s.rho, sigma_z=s.sigma_z, **s.bin.limits) for s in spectra]
    return CorrelationFile(format_version=1, description=description, pair=pairs, curve=curves)


def _pooled(table: pd.DataFrame, span: Bin) -> pd.DataFrame:
    rows = table[table["model"] == POOLED]
    return rows[rows["bin"] == span.label] if "bin" in rows else rows


def _spectrum(
    im: str, span: Bin, points: pd.DataFrame, form: str | None, breaks: Sequence[float] | None
) -> Spectrum:
    periods, rho, sigma_z = (np.array(points[name], float) for name in ("period", "rho", "sigma_z"))
    if form is None:
        lines = [Piecewise(periods=periods.tolist(), values=v.tolist()) for v in (rho, sigma_z)]
        return Spectrum(im, span, points, *lines)
    if breaks is not None and span.limits:  # a bin may have lost its longest periods
        breaks = [period for period in breaks if periods[0] < period < periods[-1]]
    curve = fit_curve(form, periods, rho, breaks)
    return Spectrum(im, span, points, curve, fit_spread(periods, sigma_z, curve.periods))
