"""Report sections for screened records, damage thresholds and damage maps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shakekit.core.citations import CAMPBELL_BOZORGNIA_DAMAGE
from shakekit.measures.obe import CAV_LIMIT
from shakekit.reports.job_result import detail
from shakekit.reports.page import Section
from shakekit.reports.style import BLUE, GREY, RED, axis_label, legend, new_figure

_THRESHOLD_COLUMNS = {
    "design": "Resistant design",
    "intensity": "Intensity",
    "jma_class": "JMA class",
    "scale": "Scale",
    "database": "Database",
    "psv_check": "PSV check",
    "median_gs": "Median (g·s)",
    "median_std_gs": "Spread of median",
    "threshold_gs": "Threshold (g·s)",
    "threshold_std_gs": "Spread of threshold",
    "pne": "Probability of non-exceedance",
    "p_below_limit": "Chance of CAV_DP below 0.16 g·s",
}


def recognises(result: object) -> bool:
    if isinstance(result, pd.DataFrame):
        return _is_screening(result) or {"design", "threshold_gs", "pne"} <= set(result.columns)
    return detail(result, "map") is not None


def _is_screening(table: pd.DataFrame) -> bool:
    return {"record", "obe", "cav_ratio", "doubts"} <= set(table.columns)


def sections(result: Any) -> list[Section]:
    if not isinstance(result, pd.DataFrame):
        from shakekit.reports.damage_map import map_sections

        return map_sections(detail(result, "map"))
    if _is_screening(result):
        from shakekit.reports.damage_sheet import screening_sections

        return screening_sections(result)
    return [_thresholds_section(result)]


def non_exceedance(pne: float | str) -> str:
    """The choice of thresholds, in words."""
    return (
        "caution like EPRI's"
        if isinstance(pne, str)
        else f"{100 * pne:g} % chance of non-exceedance"
    )


def _case_names(table: pd.DataFrame) -> "pd.Series[str]":
    return table["design"].where(table["design"] != "", table["intensity"])


def _thresholds_section(table: pd.DataFrame) -> Section:
    means = table.groupby(_case_names(table), sort=False)["threshold_gs"].mean()
    shown = table[[column for column in _THRESHOLD_COLUMNS if column in table]]
    by_design = (table["design"] != "").all()
    return Section(
        "Damage thresholds",
        [
            f"Where {'damage begins' if by_design else 'the intensity is reached'}, CAV_DP stays "
            f"below these thresholds in {100 * table['pne'].mean():.2g} % of records.",
            "The values come from regressions of CAV_DP on instrumental intensity. They describe "
            "CAV_DP given the intensity, and are not fragility curves.",
        ],
        facts={str(name): f"{value:.2f} g·s" for name, value in means.head(8).items()},
        figures={"thresholds": _thresholds_figure(table)},
        tables={"": shown.rename(columns=_THRESHOLD_COLUMNS)},
        citations=[CAMPBELL_BOZORGNIA_DAMAGE],
    )


def _thresholds_figure(table: pd.DataFrame) -> Figure:
    caption = "CAV_DP at each level. Bars, or several points, show the regressions' spread."
    figure, axes = new_figure(caption, wide=True, height=3.8)
    position, names = pd.factorize(_case_names(table))
    for column, label, colour, marker in (
        ("median", "Median", BLUE, "o"),
        ("threshold", "Threshold", RED, "s"),
    ):
        spread = table.get(f"{column}_std_gs")
        style = {"color": colour, "fmt": marker, "capsize": 3, "label": label}
        axes.errorbar(position, table[f"{column}_gs"], yerr=spread, **style)  # type: ignore[arg-type]
    axes.axhline(CAV_LIMIT, color=GREY, linestyle="--", label="Limit of the CAV check")
    axes.set_xticks(np.arange(len(names)), list(names))
    axes.set(ylabel=axis_label("CAV_DP", "g*s"), yscale="log", xlim=(-0.5, len(names) - 0.5))
    axes.set_xlabel("Earthquake-resistant design" if table["design"].iloc[0] else "Intensity")
    legend(axes)
    return figure
