"""Figures of hazard curves, spectra, disaggregation and vector hazard."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from shakekit.hazard.levels import describe_rate
from shakekit.reports.style import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    SEQUENTIAL,
    axis_label,
    im_label,
    legend,
    new_figure,
    plain,
    series,
    unit_text,
)

_RATE = "Annual rate of exceedance"
_RAREST = 1e-6
_NAMED_SITES, _DRAWN_SITES = 7, 300


def _rate_axes(axes: Axes, im: str, rates: "pd.Series[float]", label: str = _RATE) -> None:
    axes.set(xlabel=im_label(im), ylabel=label, xscale="log")
    if (top := rates.max()) > 0:
        least = max(rates[rates > 0].min(), min(_RAREST, top / 1000))
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(least / 2, top * 2)


def _line(axes: Axes, rows: pd.DataFrame, **style: object) -> None:
    rows = rows.sort_values("level")
    marker = "o" if len(rows) < 4 else None
    axes.plot(rows["level"], rows["rate"], **({"marker": marker} | style))  # type: ignore[arg-type]


def curves(im: str, tables: Mapping[str, pd.DataFrame]) -> Figure:
    """`tables` hold the rows of one measure."""
    mean = tables["curves"]
    sites = mean["site"].unique()
    if len(sites) > 1:
        shown = f"the first {_DRAWN_SITES} of " if len(sites) > _DRAWN_SITES else ""
        figure, axes = new_figure(f"Mean {im} hazard at {shown}{len(sites):,} sites.")
        groups = mean[mean["site"].isin(sites[:_DRAWN_SITES])].groupby("site", sort=False)
        for index, (site, rows) in enumerate(groups):
            named = {"label": plain(site), **series(index)}
            faint = {"color": BLUE, "alpha": 0.25, "linewidth": 0.7}
            _line(axes, rows, **(named if len(sites) <= _NAMED_SITES else faint))
    else:
        figure, axes = new_figure(f"{im} hazard.")
        _one_site(axes, tables)
    _rate_axes(axes, im, tables.get("unfiltered_curves", mean)["rate"])
    legend(axes, loc="lower left")
    return figure


def _one_site(axes: Axes, tables: Mapping[str, pd.DataFrame]) -> None:
    branches = tables.get("branches")
    if branches is not None and branches["model"].nunique() > 1:
        band = tables["fractiles"].pivot_table("rate", "level", "fractile")
        if len(band.columns) > 1:
            label = f"Fractiles {band.columns[0]:g} to {band.columns[-1]:g}"
            low, high = band.iloc[:, 0], band.iloc[:, -1]
            axes.fill_between(band.index, low, high, color=GREY, alpha=0.25, lw=0, label=label)
        for index, (model, rows) in enumerate(branches.groupby("model", sort=False)):
            _line(axes, rows, label=plain(model), linewidth=1, **series(index))
    if "unfiltered_curves" in tables:
        _line(axes, tables["unfiltered_curves"], color=GREY, ls="--", label="No CAV filter")
    _line(axes, tables["curves"], color=INK, linewidth=2, label="Mean")
    if (levels := tables.get("levels")) is not None:
        points = levels["level"], 1 / levels["return_period"]
        axes.plot(*points, "o", color=INK, markerfacecolor="white", label="Levels asked for")


def spectra(table: pd.DataFrame, years: float) -> Figure:
    sites = table["site"].unique()
    where = f" A line for each of {min(len(sites), _DRAWN_SITES)} sites." if len(sites) > 1 else ""
    figure, axes = new_figure(f"Uniform hazard spectra. PGA is at a period of zero.{where}")
    table = table[table["site"].isin(sites[:_DRAWN_SITES])]
    for index, (_, rows) in enumerate(table.groupby("return_period")):
        lines = [part[["period", "level"]].to_numpy() for _, part in rows.groupby("site")]
        label = describe_rate(1 / rows["return_period"].iloc[0], years)
        style = series(index) | {"linewidth": 1.6 if len(sites) < 4 else 0.6}
        axes.add_collection(LineCollection(lines, label=label, **style))
        if len(sites) == 1:
            axes.plot(*lines[0].T, "o", color=style["color"], markersize=4)
    axes.autoscale()
    axes.set(xlabel=axis_label("Period", "s"), ylabel=axis_label("SA", "g"), ylim=(0, None))
    legend(axes)
    return figure


def magnitude_distance(rows: pd.DataFrame, subject: str) -> Figure:
    figure, axes = new_figure(f"The earthquakes behind {subject}.")
    bins = rows.groupby(["rrup", "mag"], as_index=False)[["exceedance"]].sum()
    bins = bins[bins["exceedance"] >= bins["exceedance"].max() / 500]
    share = 100 * bins["exceedance"]
    size = 6 + 330 * share / share.max()
    dots = axes.scatter(
        bins["rrup"], bins["mag"], size, share, cmap=SEQUENTIAL, vmin=0, edgecolors=INK, lw=0.3
    )
    figure.colorbar(dots, label="Share of the rate (%)")
    axes.margins(0.12)
    axes.set(xlabel=axis_label("Rupture distance", "km"), ylabel="Magnitude")
    axes.set_xlim(left=min(axes.get_xlim()[0], 0))
    return figure


def epsilons(rows: pd.DataFrame, subject: str) -> Figure:
    figure, axes = new_figure(f"The epsilons behind {subject}.")
    kinds = [kind for kind in ("exceedance", "occurrence") if rows[kind].notna().any()]
    shares = 100 * rows.groupby("epsilon")[kinds].sum()
    shares = shares[shares.max(axis=1) > 0.05]
    centres = shares.index.to_numpy()
    width = 0.8 * np.diff(centres).min(initial=1) / len(kinds)
    for index, kind in enumerate(kinds):
        places = centres + (index - (len(kinds) - 1) / 2) * width
        axes.bar(places, shares[kind], width, color=COLOURS[index], label=kind.title())
    axes.set(xlabel="Epsilon", ylabel="Share (%)")
    legend(axes)
    return figure


def joint_contours(rows: pd.DataFrame) -> Figure:
    first, second = rows[["im1", "im2"]].iloc[0]
    figure, axes = new_figure("Contours of the annual joint rate.")
    grid = rows.pivot_table("rate", "level2", "level1")
    powers = np.log10(np.maximum(grid.to_numpy(), 1e-30))
    steps = [step for step in range(-8, 3) if powers.min() < step < powers.max()]
    if min(grid.shape) > 1 and steps:
        lines = axes.contour(grid.columns, grid.index, powers, steps, colors=BLUE, linestyles="-")
        axes.set(xscale="log", yscale="log")
        axes.clabel(lines, fmt=lambda power: f"{10.0**power:g}", fontsize=8)
    else:
        axes.plot(rows["level1"], rows["level2"], "o")
        for x, y, rate in rows[["level1", "level2", "rate"]].to_numpy()[:30]:
            axes.annotate(f" {rate:.2g}", (x, y), fontsize=8)
    axes.set(xlabel=im_label(first), ylabel=im_label(second))
    return figure


def joint_curves(rows: pd.DataFrame) -> Figure:
    first, second, unit = rows[["im1", "im2", "unit2"]].iloc[0]
    figure, axes = new_figure(f"The joint rate at some levels of {second}, with its band.")
    # Levels that cut the rate by about a factor of ten each are the ones that differ to the eye.
    tops = rows.groupby("level2")["rate"].max()
    drops = (tops.clip(lower=1e-30) / max(tops.max(), 1e-30)).map(np.log10)
    for index, level in enumerate(dict.fromkeys((drops + k).abs().idxmin() for k in range(4))):
        part = rows[rows["level2"] == level].sort_values("level1")
        label = f"{second} > {level:g} {unit_text(unit)}"
        _line(axes, part.rename(columns={"level1": "level"}), label=label, **series(index))
        band = part["level1"], part["rate16"], part["rate84"]
        axes.fill_between(*band, color=COLOURS[index], alpha=0.25, linewidth=0)
    _rate_axes(axes, first, rows["rate"], "Annual joint rate")
    legend(axes, loc="lower left")
    return figure
