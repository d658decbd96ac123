"""The words and tables on targets and on the suites selected for them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shakekit.core.errors import counted
from shakekit.reports import selection_figures as draw
from shakekit.reports.page import Section, number
from shakekit.reports.selection_figures import label_of
from shakekit.reports.style import unit_text
from shakekit.selection.study import Study
from shakekit.selection.suite import Suite, summary_table
from shakekit.selection.targets import Target, target_table

_MOST_SUITES = 6
_MOST_GROUPS = 3
_MOST_LEVELS = 7

_HEADINGS = {
    "records": "Records",
    "candidates": "Eligible candidates",
    "passed": "Passes",
    "largest_ks_ratio": "Largest KS / critical",
    "misfit": "Misfit",
    "misfit_bradley": "Misfit, Bradley's algorithm alone",
    "im": "IM",
    "unit": "Unit",
    "weight": "Weight",
    "ks": "KS",
    "ks_critical": "Critical value",
    "geomean_ratio": "Suite / target, geometric mean",
    "ks_bradley": "KS, Bradley's algorithm alone",
    "record": "Record",
    "scale": "Scale factor",
    "event": "Earthquake",
    "station": "Station",
    "mag": "Magnitude",
    "rrup": "Rupture distance (km)",
    "vs30": "Vs30 (m/s)",
    "rule": "Rule",
    "removed": "Removed",
    "left": "Left",
    "geomean": "Geometric mean",
    "sigma_ln": "σ of ln IM",
    "p16": "16th percentile",
    "p50": "Median",
    "p84": "84th percentile",
    "p50_rho16": "Median at low ρ",
    "p50_rho84": "Median at high ρ",
}


def study_sections(study: Study) -> list[Section]:
    parts = [_verdict(study.suites)] if study.suites else []
    parts += [_suite(suite, n) for n, suite in enumerate(study.suites[:_MOST_SUITES], 1)]
    groups = [list(own) for _, own in groupby(study.targets, lambda t: (t.site, t.given))]
    more, brief = len(groups) > _MOST_GROUPS, bool(study.suites)
    parts += [_targets(group, more=more, brief=brief) for group in groups[:_MOST_GROUPS]]
    return [replace(parts[0], citations=study.citations), *parts[1:]]


def _verdict(suites: Sequence[Suite]) -> Section:
    failing = [suite for suite in suites if suite.failing]
    count, first = counted(len(suites[0].records), "scaled record"), suites[0]
    if len(suites) == 1:
        text = f"A suite of {count} was selected for {label_of(first.target)}. "
    else:
        text = f"A suite of {count} was selected for each of {len(suites)} targets. "
    if not failing:
        text += "Every tested intensity measure passes the Kolmogorov-Smirnov (KS) test."
    elif len(suites) == 1:
        text += f"It FAILS the Kolmogorov-Smirnov (KS) test for {', '.join(first.failing)}."
    else:
        ims = dict.fromkeys(im for suite in failing for im in suite.failing)
        text += (
            f"{len(failing)} of them FAIL{'S' * (len(failing) == 1)} the Kolmogorov-Smirnov (KS) "
            f"test, for {', '.join(ims)}."
        )
    summary = pd.concat([summary_table(suite) for suite in suites], ignore_index=True)
    summary.insert(0, "Target", [label_of(suite.target) for suite in suites])
    summary.insert(1, "passed", summary.pop("passed"))
    scales = np.concatenate([suite.records["scale"] for suite in suites])
    facts = {
        "Suites that pass": f"{len(suites) - len(failing)} of {len(suites)}",
        "IMs tested": len(first.fit),
        "Largest KS / critical value": f"{summary['largest_ks_ratio'].max():.2f}",
        "Scale factors": f"{number(scales.min(), 2)} to {number(scales.max(), 2)}",
    }
    notes = [
        "The misfit is the weighted sum of squared KS statistics. An optimised suite is not a "
        "random sample, so the test shows bias but gives no literal probability."
    ]
    if len(suites) > _MOST_SUITES:
        notes.append(f"The first {_MOST_SUITES} suites are shown below; suite.csv has them all.")
    tables = {"": summary.rename(columns=_HEADINGS)}
    return Section("Selection", [text, *notes], tables=tables, facts=facts, alert=bool(failing))


def _suite(suite: Suite, index: int) -> Section:
    text = []
    if suite.failing:
        text.append(f"This suite FAILS the KS test for {', '.join(suite.failing)}.")
    text += _describe(suite.target)
    figures = {
        f"suite_{index}_fit": draw.fit(suite),
        f"suite_{index}_spectra": draw.suite_spectra(suite),
        f"suite_{index}_causes": draw.causes(suite),
    }
    tables = {
        "Fit": suite.fit[["im", "passed", *suite.fit.columns.drop(["im", "passed"])]],
        "Records": suite.records,
        "Candidates removed by each rule, in turn": suite.eligible.removals,
    }
    return Section(
        f"Suite for {label_of(suite.target)}",
        text,
        _drawn(figures),
        {caption: table.rename(columns=_HEADINGS) for caption, table in tables.items()},
        alert=bool(suite.failing),
    )


def _describe(target: Target) -> list[str]:
    words = []
    if np.isfinite(target.return_period):
        words.append(f"This level is exceeded once in {number(target.return_period, 3)} years.")
    if target.given and (causes := target.causes):
        mag, rrup = causes.mean(causes.mag), causes.mean(causes.rrup)
        if np.isfinite(mag + rrup):
            words.append(
                f"The ruptures that give it have a mean magnitude of {mag:.1f} and a mean distance "
                f"of {number(rrup, 3)} km."
            )
    return [" ".join(words)]


def _targets(targets: Sequence[Target], *, more: bool, brief: bool) -> Section:
    first, shown = targets[0], targets[:_MOST_LEVELS]
    title = f"Targets given {first.given}" if first.given else "Targets for the scenario"
    text = [_medians(shown), *(_describe(first) if len(targets) == 1 and not brief else [])]
    table = pd.concat([target_table(t).assign(level=t.level) for t in targets], ignore_index=True)
    table["unit"] = table["unit"].map(unit_text)
    names = dict(_HEADINGS)
    if first.given and len(targets) > 1:
        unit = unit_text(first.given.unit)
        names["level"] = f"{first.given} ({unit})" if unit else first.given.name
        names["return_period"] = "Return period (years)"
        order = ["level", "return_period", *table.columns.drop(["level", "return_period"])]
        table = table[order]
    table = table[[name for name in table if name in names]].dropna(axis=1, how="all")
    if "p50_rho16" in table:
        text.append(
            "The correlations are uncertain. The last two columns give the median with each "
            "correlation at its 16th and at its 84th percentile, where its model states a σz."
        )
    if more or len(shown) < len(targets):
        text.append("Not every site and level is drawn here. The tables of the job hold them all.")
    figures = {
        "targets": draw.distributions(shown, brief=brief),
        "target_spectra": draw.conditional_spectra(shown),
    }
    place = f" at {first.site}" if first.site else ""
    return Section(title + place, text, _drawn(figures), {"": table.rename(columns=names)})


def _medians(targets: Sequence[Target]) -> str:
    """The first IM in words, at the first and the last level."""
    first = targets[0]
    im = next((im for im in first.distributions if im not in first.fixed), None)
    if im is None:
        return f"Every IM asked for is fixed by {first.given}."
    clauses = []
    for target in targets[:1] if len(targets) == 1 else (first, targets[-1]):
        median = number(np.exp(target.distributions[im].quantile(0.5)), 3)
        clauses.append(f"{median} {unit_text(im.unit)}".strip() + f" given {label_of(target)}")
    return f"The median {im} is {', and '.join(clauses)}."


def _drawn(figures: Mapping[str, Figure | None]) -> dict[str, Figure]:
    return {name: figure for name, figure in figures.items() if figure is not None}
