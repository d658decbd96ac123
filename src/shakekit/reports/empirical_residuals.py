"""The reports on residuals: of published models, and of a fitted one."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from shakekit.core import citations
from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import counted
from shakekit.core.ims import parse_im
from shakekit.empirical.comparison import Misfit
from shakekit.empirical.diagnostics import predictors
from shakekit.empirical.fitting import FitStudy, Fitted
from shakekit.empirical.flatfile import describe_columns
from shakekit.empirical.residuals import Residuals
from shakekit.empirical.summaries import fit_lines
from shakekit.reports.empirical_parts import LABELS, data_section, normality_figure, trend_figure
from shakekit.reports.page import Section, number
from shakekit.reports.style import INK, legend, new_figure, plain, series

_MOST_DETAILED = 6
_KS_5_PERCENT = 1.358
_FIT = {
    "im": "IM", "model": "Model", "rank": "Rank", "records": "Records", "events": "Events",
    "log_likelihood": "Log-likelihood", "llh": "LLH (bits)", "bias": "Bias",
    "bias_error": "Its standard error", "sd": "Standard deviation",
}  # fmt: skip
_TESTS = {
    "im": "IM", "model": "Model", "mag_slope": "Slope with magnitude", "mag_p": "p (magnitude)",
    "distance_slope": "Slope with ln distance", "distance_p": "p (distance)",
    "vs30_slope": "Slope with ln Vs30", "vs30_p": "p (Vs30)", "ks_total_p": "KS p, total",
    "ks_between_p": "KS p, between", "ks_within_p": "KS p, within",
}  # fmt: skip


def residual_sections(result: Residuals) -> list[Section]:
    comparison, table = result._study.comparison, result.diagnostics
    best = table.drop_duplicates("im")
    summary = Section(
        "How well the models fit",
        [
            _verdict(table),
            "A residual is ln(observed / median), so a positive bias means that the model is too "
            "low. Models are ranked on the records that they all serve. A p below 0.05 points to "
            "a trend, or to normalised residuals that are not standard normal.",
        ],
        figures=_bias_figure(table),
        tables={
            "Bias and ranking": table[list(_FIT)].rename(columns=_FIT),
            "Trends and Kolmogorov-Smirnov tests": table[list(_TESTS)]
            .round(4)
            .rename(columns=_TESTS),
        },
        facts={"Records": f"{table['records'].max():,}", "Models": table["model"].nunique()},
        citations=[citations.BRADLEY_2012, *(misfit.model.citation for misfit in comparison)],
    )
    known = predictors(comparison.data)
    shown = best.iloc[np.unique(np.linspace(0, len(best) - 1, _MOST_DETAILED).round().astype(int))]
    details = [
        _detail(comparison.misfits[parse_im(im)][model], comparison.events, known)
        for im, model in zip(shown["im"], shown["model"], strict=True)
    ]
    return [summary, *details, data_section(comparison.data, result.left_out)]


def fitted_sections(result: Fitted) -> list[Section]:
    study = result._study
    design, found = study.design, study.estimate
    titles = {"term": "Term", "estimate": "Estimate", "std_error": "Standard error"}
    headline = (
        f"The formula leaves a standard deviation of {number(found.deviations['sigma'], 3)} "
        f"in {design.formula.response}."
    )
    summary = Section(
        "Coefficients",
        [headline, " ".join([*fit_lines(result), "On the same data, a lower AIC is better."])],
        tables={design.formula.text: result[list(titles)].rename(columns=titles)},
        facts={"Records": f"{len(design.rows):,}"}
        | {name: number(value, 3) for name, value in found.deviations.items()},
    )
    rest, events = found.residuals, None
    for grouping, effects in zip(design.groupings, found.effects, strict=True):
        rest = rest - effects[grouping.codes]
        events = (grouping.codes, effects) if grouping.term == "tau" else events
    known = {name: values[design.rows] for name, values in predictors(study.data).items()}
    label = "Remaining residual" if design.groupings else "Residual"
    figures = {
        "fitted": trend_figure(
            "Residuals against the fitted values.",
            design.response - found.residuals,
            rest,
            (f"Fitted {plain(design.formula.response)}", label),
            log=False,
        ),
        **_trends("trend", known, rest, label, events),
    }
    weighted = rest * np.sqrt(design.weights)
    if weighted.std() > 1e-9:  # below phi, as the random effects take up some of the scatter
        figures["normality"] = _normality({label: weighted / weighted.std()})
    left_out = pd.DataFrame(design.left_out.items(), columns=["reason", "records"])
    text = "A trend in these shows a term that the formula lacks."
    data = data_section(study.data, left_out, _variables(study))
    return [summary, Section("Residuals", text, figures), data]


def _variables(study: FitStudy) -> pd.DataFrame:
    """What each name in the formula stood for."""
    found = describe_columns(study.data.sources.values()).set_index("name")["column"]
    rows = [
        (name, one.column or found.get(one.standard, ""), one.component, one.unit or "")
        for name, one in study.design.variables.items()
    ]
    return pd.DataFrame(rows, columns=["name", "column", "component", "unit"])


def _verdict(table: pd.DataFrame) -> str:
    first, measures = table.iloc[0], table["im"].nunique()
    wins = table.loc[
        table["rank"].eq(1).fillna(False) & table["im"].duplicated(keep=False), "model"
    ]
    if len(wins) and measures > 1:
        counts = wins.value_counts()
        others = "".join(f", {model} for {count}" for model, count in counts.iloc[1:].items())
        return f"{counts.index[0]} fits best for {counted(counts.iloc[0], 'measure')}{others}."
    if measures > 1:
        return f"The bias runs from {table['bias'].min():+.2f} to {table['bias'].max():+.2f}."
    verb = "fits best, with" if len(wins) else "has"
    return f"For {first['im']}, {first['model']} {verb} a bias of {first['bias']:+.2f}."


def _bias_figure(table: pd.DataFrame) -> dict[str, Figure]:
    ims = table["im"].map(parse_im)
    spectral = table.assign(period=[im.period if im.family == "SA" else np.nan for im in ims])
    spectral = spectral.dropna(subset="period").sort_values("period")
    if spectral["period"].nunique() < 3:
        return {}
    figure, axes = new_figure("The bias of SA against period.", wide=True)
    axes.axhline(0, color=INK, linewidth=0.8)
    for index, (model, rows) in enumerate(spectral.groupby("model")):
        axes.plot(rows["period"], rows["bias"], marker=".", label=plain(model), **series(index))
    axes.set(xscale="log", xlabel="Period (s)", ylabel="Mean total residual")
    legend(axes)
    return {"bias": figure}


def _detail(misfit: Misfit, events: Ints | None, known: dict[str, Floats]) -> Section:
    kept = misfit.kept
    rest, label, terms = misfit.total[kept], "Total residual", None
    samples = {"Total": rest / misfit.sigma[kept]}
    if events is not None and misfit.has_parts:
        parts = misfit.split(kept, events)
        rest, label, terms = (
            parts.within,
            "Within-event residual",
            (parts.events, parts.event_terms),
        )
        samples = {
            "Between-event": parts.normalised_event_terms,
            "Within-event": parts.within / misfit.phi[kept],
        }
    figures = _trends(misfit.im.name, {n: v[kept] for n, v in known.items()}, rest, label, terms)
    if all(np.isfinite(sample).all() for sample in samples.values()):
        figures[f"{misfit.im}_normality"] = _normality(samples)
    return Section(f"{misfit.im} against {misfit.model.name}", figures=figures)


def _trends(
    key: str,
    known: dict[str, Floats],
    rest: Floats,
    label: str,
    events: tuple[Ints, Floats] | None,
) -> dict[str, Figure]:
    figures = {}
    for name, x in known.items():
        y, kind = rest, label
        if name == "mag" and events:
            x = np.bincount(events[0], x) / np.bincount(events[0])
            y, kind = events[1], "Between-event residual"
        if np.isfinite(x).any():
            caption = f"{kind}s against {name}."
            figures[f"{key}_{name}"] = trend_figure(
                caption, x, y, (LABELS[name], kind), name != "mag"
            )
    return figures


def _normality(samples: dict[str, Floats]) -> Figure:
    return normality_figure(
        "Normalised residuals, with the Kolmogorov-Smirnov bounds at 5 %.",
        "Normalised residual",
        {
            name: (sample, _KS_5_PERCENT / math.sqrt(len(sample)))
            for name, sample in samples.items()
        },
    )
