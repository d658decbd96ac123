"""The report of a hazard job: curves, spectra, disaggregation and vector hazard."""

from collections.abc import Iterator, Mapping

import pandas as pd

from shakekit.core.errors import counted
from shakekit.hazard.levels import describe_rate
from shakekit.hazard.notes import Notes
from shakekit.hazard.scaling import CITATIONS
from shakekit.reports import hazard_figures as draw
from shakekit.reports.job_result import detail
from shakekit.reports.page import Section
from shakekit.reports.style import im_label

Tables = Mapping[str, pd.DataFrame]

_BASIS = "Basis of the hazard"
_MOST_FIGURES = 12
_MOST_SITES = 10
_MOST_LEVELS = 6
_MOST_SOURCES = 10


def recognises(result: object) -> bool:
    return detail(result, "hazard") is not None


def sections(result: Tables) -> list[Section]:
    notes: Notes = detail(result, "hazard")
    found = [_answer(result, notes)]
    if "curves" in result:
        found.append(_curves(result, notes))
    if "disaggregation" in result:
        found.append(_disaggregation(result, notes))
    if "vector" in result:
        found.append(_vector(result["vector"]))
    return [*found, _basis(notes)]


def _left_out(count: int, most: int, what: str, file: str) -> str:
    if count <= most:
        return ""
    return f"The first {most} of {count:,} {what} are drawn; {file}.csv has them all."


def _answer(result: Tables, notes: Notes) -> Section:
    text, tables, figures = [notes.answer], {}, {}
    if notes.cav_threshold:
        text.append(
            f"Only motions with {notes.cav_measure} above {notes.cav_threshold:g} g·s are counted."
        )
    if (levels := result.get("levels")) is not None:
        shown = levels[levels["site"].isin(levels["site"].unique()[:_MOST_SITES])]
        rows: dict[tuple[str, str], dict[str, object]] = {}
        for site, im, period, level in shown[["site", "im", "return_period", "level"]].to_numpy():
            row = rows.setdefault((site, im), {"Site": site, "Measure": im_label(im)})
            row[f"{describe_rate(1 / period, notes.years)} ({period:.0f} yr)"] = level
        table = pd.DataFrame(list(rows.values()))
        sites, caption = levels["site"].nunique(), "Levels of the mean curves"
        if sites > _MOST_SITES:
            caption += f" at the first {_MOST_SITES} sites; levels.csv has all {sites:,}"
        tables[caption] = table.drop(columns="Site") if sites == 1 else table
    if (spectra := result.get("uhs")) is not None and spectra["period"].nunique() > 1:
        figures["uhs"] = draw.spectra(spectra, notes.years)
    return Section("Hazard levels" if tables else "Hazard", text, figures=figures, tables=tables)


def _curves(result: Tables, notes: Notes) -> Section:
    ims = result["curves"]["im"].unique()
    names = [
        n for n in ("curves", "branches", "fractiles", "unfiltered_curves", "levels") if n in result
    ]
    figures = {
        f"curves_{im}": draw.curves(im, {n: result[n][result[n]["im"] == im] for n in names})
        for im in ims[:_MOST_FIGURES]
    }
    text = "The annual rate at which each level is exceeded. "
    return Section(
        "Hazard curves", text + _left_out(len(ims), _MOST_FIGURES, "measures", "curves"), figures
    )


def _disaggregation(result: Tables, notes: Notes) -> Section:
    keys = ["site", "im", "level"]
    summary = result["disaggregation_summary"]
    whole = summary[summary["by"] == "all"]
    bins = result["disaggregation"].groupby(keys, sort=False)
    figures = {}
    for number, (site, im, level, rate) in enumerate(
        whole[[*keys, "rate"]].to_numpy()[:_MOST_LEVELS], 1
    ):
        often = f" ({describe_rate(rate, notes.years)})" if rate > 0 else ""
        rows = bins.get_group((site, im, level))
        subject = f"{im} above {level:.3g} {rows['unit'].iloc[0]}{often} at site {site}"
        figures[f"disaggregation_{number}"] = draw.magnitude_distance(rows, subject)
        if rows["epsilon"].notna().any():
            figures[f"epsilon_{number}"] = draw.epsilons(rows, subject)
    parts = summary[summary["by"] != "all"].groupby([*keys, "by"], sort=False).head(_MOST_SOURCES)
    tables = {"The mean earthquake of each level": _readable(whole, share=False)}
    if len(parts):
        tables["Shares of the models and the main sources"] = _readable(parts, share=True)
    text = [
        "Exceedance counts all motions above the level, and occurrence those at the level. "
        + (
            "Epsilon is the number of sigmas by which the level lies above a rupture's median."
            if notes.forecast
            else "These are imported: exceedance only, with epsilon as the other program has it."
        ),
        _left_out(len(whole), _MOST_LEVELS, "levels", "disaggregation"),
    ]
    return Section("Disaggregation", text, figures, tables)


def _readable(rows: pd.DataFrame, *, share: bool) -> pd.DataFrame:
    columns = {"Site": rows["site"]} if rows["site"].nunique() > 1 else {}
    columns |= {"Measure": rows["im"].map(im_label), "Level": rows["level"]}
    if share:
        columns |= {"Of": rows["by"] + " " + rows["name"]}
        columns |= {
            f"{k.title()} (%)": (100 * rows[k]).round(1) for k in ("exceedance", "occurrence")
        }
    else:
        columns["Return period (yr)"] = rows["return_period"]
    means = {"Magnitude": "mean_mag", "Distance (km)": "mean_rrup", "Epsilon": "mean_epsilon"}
    return pd.DataFrame(columns | {title: rows[key].round(2) for title, key in means.items()})


def _vector(table: pd.DataFrame) -> Section:
    site, first, second = table[["site", "im1", "im2"]].iloc[0]
    rows = table[table["site"] == site]
    text = (
        f"The annual rate at which {first} and {second} both pass their levels in one earthquake, "
        f"at site {site}. The band spans the 16th to the 84th percentile of their correlation."
    )
    figures = {"vector": draw.joint_contours(rows), "vector_band": draw.joint_curves(rows)}
    return Section("Vector hazard", text, figures)


def _basis(notes: Notes) -> Section:
    forecast = notes.forecast
    if forecast is None:
        return Section(_BASIS, "The hazard was imported from another program's results.")
    sigmas = forecast.truncation.sigmas
    tails = "Both tails of the residuals are" if forecast.truncation.both else "The upper tail is"
    cut = f"{tails} cut at {sigmas:g} sigma." if sigmas else "Only the medians are used."
    text = (
        f"{counted(len(forecast.source_names), 'source')} within "
        f"{forecast.merger.max_distance:g} km, and the models {', '.join(notes.models)}. "
        + ("The residuals are not truncated." if sigmas == float("inf") else cut)
    )
    pairs = dict.fromkeys((p.im1, p.im2, p.rho, p.model) for p in notes.correlations)
    table = pd.DataFrame(list(pairs), columns=["Measure", "With", "Correlation", "From"])
    tables = {"Correlations": table} if pairs else {}
    return Section(_BASIS, text, tables=tables, citations=list(_citations(notes)))


def _citations(notes: Notes) -> Iterator[str]:
    yield from (model.citation for model in notes.models.values())
    yield from (citation for pair in notes.correlations for citation in pair.citations)
    scalings = {source.scaling for source in notes.forecast.sources} if notes.forecast else set()
    yield from (CITATIONS[scaling] for scaling in scalings if scaling)
