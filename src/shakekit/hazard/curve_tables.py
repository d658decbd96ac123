"""Hazard curves and their levels as tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats
from shakekit.core.ims import IM, parse_im
from shakekit.hazard.levels import probability
from shakekit.hazard.sites import Site


def _rows(sites: Sequence[Site], im: IM, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The columns broadcast to (site, ...). The index is the position of the site."""
    arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
    position = np.repeat(np.arange(len(sites)), arrays[0].size // len(sites))
    names = np.array([site.name for site in sites], dtype=object)[position]
    flat = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}
    return pd.DataFrame({"site": names, "im": im.name, **flat}, index=position)


def curve_rows(
    sites: Sequence[Site],
    im: IM,
    levels: Floats,
    rates: Floats,
    years: float,
    **labels: ArrayLike,
) -> pd.DataFrame:
    """`rates` is by site and level, or by site, label and level."""
    columns = {name: np.asarray(values)[:, None] for name, values in labels.items()}
    poe = probability(rates, years)
    return _rows(sites, im, columns | {"level": levels, "unit": im.unit, "rate": rates, "poe": poe})


def level_rows(
    sites: Sequence[Site], im: IM, rates: Floats, levels: Floats, years: float
) -> pd.DataFrame:
    """`levels` is by site and rate."""
    return _rows(sites, im, frequency_columns(rates, years) | {"level": levels, "unit": im.unit})


def frequency_columns(rates: ArrayLike, years: float) -> dict[str, ArrayLike]:
    """Rounded, so that a probability or return period comes back as it was typed."""
    tidy = np.vectorize(lambda value: float(f"{value:.12g}"), otypes=[float])
    return {
        "probability": tidy(probability(rates, years)),
        "return_period": tidy(np.divide(1, rates)),
    }


def by_site(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of several measures, with those of each site together."""
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def fractile_rates(rates: Floats, weights: Floats, fractiles: Sequence[float]) -> Floats:
    """The least branch rate whose cumulative weight reaches each fractile. Branches are axis 1."""
    order = np.argsort(rates, axis=1, kind="stable")
    cumulative = np.cumsum(weights[order], axis=1)
    picks = np.stack([np.argmax(cumulative >= f - 1e-9, axis=1) for f in fractiles], axis=1)
    return np.take_along_axis(np.take_along_axis(rates, order, axis=1), picks, axis=1)


def uniform_hazard_spectra(levels: pd.DataFrame) -> pd.DataFrame:
    """The rows of SA, and of PGA at a period of zero, by site, frequency and period."""
    ims = map(parse_im, levels["im"].unique())
    periods = {
        im.name: im.period if im.periods else 0.0 for im in ims if im.family in ("PGA", "SA")
    }
    rows = levels[levels["im"].isin(periods)]
    rows = rows.assign(period=rows["im"].map(periods), order=pd.factorize(rows["site"])[0])
    rows = rows.sort_values(["order", "return_period", "period"], ignore_index=True)
    return rows[["site", "probability", "return_period", "period", "im", "level", "unit"]]
