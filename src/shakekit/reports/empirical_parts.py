"""Figures and tables that the reports on a flatfile share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr

from shakekit.core.arrays import Floats
from shakekit.empirical.dataset import Dataset
from shakekit.empirical.flatfile import used_columns
from shakekit.reports.page import Section
from shakekit.reports.style import BLUE, GREY, INK, RED, legend, new_figure, series

LABELS = {
    "mag": "Magnitude",
    "rrup": "Rupture distance (km)",
    "rjb": "Joyner-Boore distance (km)",
    "rhyp": "Hypocentral distance (km)",
    "repi": "Epicentral distance (km)",
    "vs30": "Vs30 (m/s)",
}

_MOST_POINTS = 5000
_GROUPS = 8


def scatter(axes: Axes, x: Floats, y: Floats) -> None:
    """Points, thinned evenly if there are many."""
    step = -(-len(x) // _MOST_POINTS)
    many = len(x) > 300
    axes.plot(
        x[::step], y[::step], "o", color=BLUE, ms=4 - 1.5 * many, mew=0, alpha=0.75 - many / 2
    )


def trend_figure(caption: str, x: Floats, y: Floats, labels: tuple[str, str], log: bool) -> Figure:
    """Residuals against a predictor, with their means in groups of equal size."""
    figure, axes = new_figure(caption, height=3.0)
    known = np.isfinite(x)
    x, y = x[known], y[known]
    scatter(axes, x, y)
    axes.axhline(0, color=INK, linewidth=0.8)
    if len(x) >= 5 * _GROUPS:
        groups = np.array_split(np.argsort(x, kind="stable"), _GROUPS)
        centres, means = [np.median(x[g]) for g in groups], [y[g].mean() for g in groups]
        axes.plot(centres, means, "s-", color=RED, ms=4, label="Mean")
        legend(axes)
    axes.set(xlabel=labels[0], ylabel=labels[1], xscale="log" if log else "linear")
    return figure


def normality_figure(
    caption: str, label: str, samples: Mapping[str, tuple[Floats, float]]
) -> Figure:
    """Standardised samples against the normal, each with the distance that its test allows."""
    figure, axes = new_figure(caption, height=3.0)
    grid = np.linspace(-3.5, 3.5, 281)
    axes.plot(grid, ndtr(grid), color=GREY, linewidth=1, label="Standard normal")
    for index, (name, (sample, allowed)) in enumerate(samples.items()):
        shares = np.searchsorted(np.sort(sample), grid, side="right") / len(sample)
        look = series(index)
        low, high = (np.clip(ndtr(grid) + sign * allowed, 0, 1) for sign in (-1, 1))
        axes.fill_between(grid, low, high, color=look["color"], alpha=0.15, linewidth=0)
        axes.plot(grid, shares, drawstyle="steps-post", linewidth=1.2, label=name, **look)
    axes.set(xlabel=label, ylabel="Cumulative probability")
    legend(axes, loc="upper left")
    return figure


def data_section(
    data: Dataset, left_out: pd.DataFrame, columns: pd.DataFrame | None = None
) -> Section:
    """How the columns were understood, and what was left out."""
    if columns is None:
        columns = used_columns(data).drop(columns="standard_unit")
    tables = {
        "Records left out": left_out.rename(columns=str.capitalize).rename(columns={"Im": "IM"}),
        "The columns used": columns.rename(columns=lambda n: n.replace("_", " ").capitalize()),
    }
    text = f"{len(data):,} of the table's {len(data.table):,} rows were considered."
    return Section("Data", text, tables={name: rows for name, rows in tables.items() if len(rows)})
