"""The report on derived correlations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shakekit.core import citations
from shakekit.core.arrays import Floats
from shakekit.core.errors import ShakekitError, collect_warnings
from shakekit.core.ims import IM
from shakekit.correlations.lookup import correlation
from shakekit.empirical.correlation_file import Spectrum
from shakekit.empirical.derivation import Derived
from shakekit.empirical.pairs import POOLED
from shakekit.empirical.summaries import derivation_lines, pooled_rows
from shakekit.reports.empirical_parts import data_section, normality_figure, scatter
from shakekit.reports.page import Section
from shakekit.reports.style import COLOURS, GREY, INK, legend, new_figure, plain, series

_MOST_CURVES = 6
_MOST_DETAILED = 3
_TITLES = {
    "im1": "IM 1", "im2": "IM 2", "bin": "Bin", "model": "Model", "rho": "ρ", "sigma_z": "σz",
    "rho16": "ρ16", "rho84": "ρ84", "published": "Published ρ", "records": "Records",
    "events": "Events", "rho_between": "ρ between", "rho_within": "ρ within",
    "sigma_z_records": "σz, records", "sigma_z_events": "σz, events", "normal": "z is normal",
}  # fmt: skip


def derived_sections(result: Derived) -> list[Section]:
    study = result._study
    pooled = result[result["model"] == POOLED].drop(columns="model")
    overall = pooled_rows(result)
    published = [_published(*pair) for pair in overall[["im1", "im2"]].to_numpy()]
    pooled = pooled.assign(
        published=pd.Series(published, index=overall.index, dtype=float),
        normal=pooled["lilliefors"] <= pooled["lilliefors_critical"],
    )
    cited = [citations.BRADLEY_2012 if study.method.partitioned else citations.BRADLEY_2011]
    summary = Section(
        "Correlations",
        [
            _headline(overall),
            " ".join(derivation_lines(result)),
            "ρ16 and ρ84 are percentiles. z = atanh ρ is called normal where the Lilliefors test "
            "does not reject that at 10 %.",
        ],
        figures=_figures(result, pooled),
        tables={
            "Pooled over the models": _titled(pooled.drop(columns=["rho_between", "rho_within"]))
        },
        facts={"Pairs": len(overall), "Records": f"up to {result['records'].max():,}"},
        citations=[*cited, *(misfit.model.citation for misfit in study.comparison)],
    )
    by_model = result[result["model"] != POOLED].drop(columns=["sigma_z_records", "sigma_z_events"])
    tables = {"Each model": _titled(by_model)}
    if "rho_fit" in result:
        tables = {"The segments of the fitted curves": result.curves} | tables
    figures: dict[str, Figure] = {}
    for pair, z in list(study.draws.items())[:_MOST_DETAILED]:
        figures |= _pair_figures(result, pair, z)
    details = Section("Details", figures=figures, tables=tables)
    return [summary, details, data_section(study.comparison.data, result.left_out)]


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    shown = table[[name for name in _TITLES if name in table]]
    return shown.dropna(axis=1, how="all").round(3).rename(columns=_TITLES)


def _published(first: str, second: str) -> float:
    try:
        with collect_warnings(hold=True):
            return correlation(first, second).rho
    except ShakekitError:
        return np.nan


def _headline(rows: pd.DataFrame) -> str:
    def word(row: Any) -> str:
        return f"{row.rho:.2f} for {row.im1} with {row.im2}"

    ordered = list(rows.sort_values("rho").itertuples())
    if len(ordered) > 1:
        return f"The correlations run from {word(ordered[0])} to {word(ordered[-1])}."
    only = ordered[0]
    return f"The correlation is {word(only)} ({only.rho16:.2f} to {only.rho84:.2f} at 68 %)."


def _figures(result: Derived, pooled: pd.DataFrame) -> dict[str, Figure]:
    spectra = result._study.spectra
    figures = {}
    scalar = pooled.drop(index=[index for one in spectra for index in one.points.index]).head(30)
    if len(scalar):
        figures["correlations"] = _interval_figure(scalar)
    for im in list(dict.fromkeys(spectrum.im for spectrum in spectra))[:_MOST_CURVES]:
        own = [spectrum for spectrum in spectra if spectrum.im == im][: len(COLOURS)]
        figures[f"{im}_SA"] = _curve_figure(own, pooled["published"], fitted="rho_fit" in result)
        figures[f"{im}_SA_sigma_z"] = _spread_figure(own)
    return figures


def _interval_figure(rows: pd.DataFrame) -> Figure:
    caption = "Pooled correlations, with their 16th and 84th percentiles."
    figure, axes = new_figure(caption, wide=True, height=1.3 + 0.3 * len(rows))
    places = np.arange(len(rows))
    spans = [rows["rho"] - rows["rho16"], rows["rho84"] - rows["rho"]]
    axes.errorbar(rows["rho"], places, xerr=np.abs(spans), fmt="o", capsize=3, label="Derived")
    if rows["published"].notna().any():
        axes.plot(rows["published"], places, "x", color=INK, zorder=3, label="Published")
    labels = rows["im1"] + " with " + rows["im2"] + (", " + rows["bin"] if "bin" in rows else "")
    axes.set_yticks(places, list(labels))
    axes.set(xlabel="Correlation ρ", ylim=(len(rows) - 0.5, -0.5))
    legend(axes)
    return figure


def _curve_figure(spectra: list[Spectrum], published: "pd.Series[float]", fitted: bool) -> Figure:
    lines = "fitted curves" if fitted else "lines between them"
    caption = f"{spectra[0].im} with SA(T): derived points, {lines}, and ρ16 to ρ84."
    figure, axes = new_figure(caption)
    for index, spectrum in enumerate(spectra):
        points, look = spectrum.points, series(index)
        periods = np.geomspace(spectrum.rho.periods[0], spectrum.rho.periods[-1], 200)
        label = plain(spectrum.bin.label) if len(spectra) > 1 else "Derived"
        axes.plot(periods, spectrum.rho.at(periods), label=label, **look)
        axes.plot(points["period"], points["rho"], "o", ms=3, color=look["color"])
        axes.fill_between(
            points["period"],
            points["rho16"],
            points["rho84"],
            color=look["color"],
            alpha=0.13,
            lw=0,
        )
    points = spectra[0].points
    if (known := published[points.index]).notna().any():
        axes.plot(points["period"], known, color=GREY, linewidth=1.2, label="Published")
    axes.set(xscale="log", xlabel="Period (s)", ylabel="Correlation ρ")
    legend(axes)
    return figure


def _spread_figure(spectra: list[Spectrum]) -> Figure:
    figure, axes = new_figure(f"{spectra[0].im} with SA(T): the uncertainty σz.")
    for index, spectrum in enumerate(spectra):
        look, line = series(index), spectrum.sigma_z
        axes.plot(line.periods, line.at(line.periods), label=plain(spectrum.bin.label), **look)
        axes.plot(*spectrum.points[["period", "sigma_z"]].to_numpy().T, "o", ms=3, c=look["color"])
    axes.set(xscale="log", xlabel="Period (s)", ylabel="σz", ylim=(0, None))
    if len(spectra) > 1:
        legend(axes)
    return figure


def _pair_figures(result: Derived, pair: tuple[IM, IM], z: Floats) -> dict[str, Figure]:
    first, second = pair
    rows = result[(result["im1"] == first.name) & (result["im2"] == second.name)]
    branch, pooled = rows.iloc[0], rows[rows["model"] == POOLED].iloc[0]
    misfits = result._study.comparison.misfits
    x, y = misfits[first][branch["model1"]], misfits[second][branch["model2"]]
    kept = x.kept & y.kept
    figure, axes = new_figure(f"Normalised total residuals of {first} and {second}.", height=3.0)
    scatter(axes, *((misfit.total / misfit.sigma)[kept] for misfit in (x, y)))
    axes.set(xlabel=plain(f"{first} ({x.model.name})"), ylabel=plain(f"{second} ({y.model.name})"))
    figures = {f"{first}_{second}_residuals": figure}
    draws = z[np.isfinite(z)]
    if draws.std() > 1e-9:
        figures[f"{first}_{second}_z"] = normality_figure(
            f"The bootstrap of z for {first} with {second}, with the Lilliefors bounds at 10 %.",
            "Standardised z",
            {"Bootstrap": ((draws - draws.mean()) / draws.std(), pooled["lilliefors_critical"])},
        )
    return figures
