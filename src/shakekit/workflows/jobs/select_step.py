"""The `[select]` step: a suite of scaled records for each target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from shakekit.core.errors import InputError, counted, warn
from shakekit.core.ims import IM, parse_im, parse_ims
from shakekit.records.record import Record
from shakekit.records.writing import write
from shakekit.selection.candidates import Candidates
from shakekit.selection.causes import TARBALI_BRADLEY_2016
from shakekit.selection.opensha import read_opensha
from shakekit.selection.rules import Rules, check_names, share_weights
from shakekit.selection.search import BRADLEY_SELECTION, TARBALI_BRADLEY_2015
from shakekit.selection.suite import Suite, select_suite, suite_table, summary_table
from shakekit.selection.targets import Target
from shakekit.workflows.jobs.candidate_files import Waveforms, open_candidates
from shakekit.workflows.jobs.context import Run
from shakekit.workflows.jobs.scenario_step import publish, stacked, study_of
from shakekit.workflows.jobs.selection_schema import SelectSection

_KEYS_FOR_OPTIONS = (
    " In a job, such options are keys of [select]: columns, units, component, where, unit and dt."
)


def prepare(run: Run) -> Callable[[], None]:
    section = run.job.select
    assert section is not None
    imported = _imported_target(run, section)
    given, ims = _measures(run, section, imported)
    with run.at("select", "weights"):
        share_weights(ims, section.weights)
    with run.at("select", "candidates"):
        needed = list(dict.fromkeys([given, *ims] if given else ims))
        try:
            candidates, waveforms = open_candidates(run, section, needed)
        except InputError as error:
            raise InputError(str(error) + _KEYS_FOR_OPTIONS * (" --" in str(error))) from error
    with run.at("select"):
        check_names(candidates, _rules(section, {}))
    if imported is None:
        _compare_components(run, candidates)
    citations = [BRADLEY_SELECTION, *(im.definition.citation for im in needed)]
    citations += [TARBALI_BRADLEY_2015] * (given is None)
    citations += [TARBALI_BRADLEY_2016] * (section.bounds == "auto")
    study = study_of(run)
    study.citations.update(citations)

    def work() -> None:
        if imported:
            publish(run, "gcim", [imported])
        for target in (target for target in study.targets if target.given == given):
            with run.at("select"):
                rules = _rules(section, _weights(section, target, ims))
                study.suites.append(select_suite(candidates, target, rules))
        _publish(run, study.suites, waveforms)

    return work


def _imported_target(run: Run, section: SelectSection) -> Target | None:
    if section.target is None:
        return None
    if run.job.gcim or run.job.scenario:
        message = "a target file stands in place of [gcim] and [scenario]. Give one or the other."
        raise run.refuse(message, "select", "target")
    with run.at("select", "target"):
        return read_opensha(section.target)


def _measures(
    run: Run, section: SelectSection, imported: Target | None
) -> tuple[IM | None, list[IM]]:
    """The conditioning IM, and the IMs to match."""
    if imported:
        given, offered = imported.given, list(imported.distributions)
    elif gcim := run.job.gcim:
        given, offered = parse_im(gcim.given), parse_ims(gcim.ims)
    elif run.job.scenario and (names := run.job.scenario.ims or section.ims):
        given, offered = None, parse_ims(names)
    else:
        message = 'selection needs a target. Add [gcim] or [scenario], or target = "FILE".'
        raise run.refuse(message, "select")
    ims = parse_ims(section.ims) if section.ims else offered
    for im in ims:
        if im not in offered and im != given:
            message = f"the target has no {im}. It has {', '.join(map(str, offered))}."
            raise run.refuse(message, "select", "ims")
    return given, ims


def _weights(section: SelectSection, target: Target, ims: Sequence[IM]) -> dict[IM, float]:
    """An IM that the level fixes is met by scaling, so its weight goes to the others."""
    weights = share_weights(ims, section.weights)
    free = {im.name: w for im, w in weights.items() if im not in {*target.fixed, target.given}}
    if not any(free.values()):
        raise InputError(
            f"there is nothing to match: scaling to {target.given} fixes every weighted IM."
        )
    return share_weights(parse_ims(list(free)), free)


def _rules(section: SelectSection, weights: dict[IM, float]) -> Rules:
    bounds = {"mag": section.mag, "rrup": section.rrup, "vs30": section.vs30}
    return Rules(
        section.count,
        weights,
        scale=section.scale or (0.0, math.inf),
        bounds={name: limits for name, limits in bounds.items() if limits},
        automatic=section.bounds == "auto",
        max_per_event=section.max_per_event,
        exclude=section.exclude,
        keep=section.keep,
        tolerance=section.tolerance,
        replicates=section.replicates,
        significance=section.significance,
        seed=section.seed,
    )


def _compare_components(run: Run, candidates: Candidates) -> None:
    differing: dict[tuple[str, str], dict[str, None]] = {}
    unstated: dict[str, None] = {}
    for im, observation in candidates.observations.items():
        if not observation.component:
            unstated[im.family] = None
        for model, _ in run.models.resolve(im) if observation.component else ():
            if model.component != observation.component:
                pair = observation.component, model.component
                differing.setdefault(pair, {})[f"{im.family} from {model.name}"] = None
    for (own, predicted), uses in differing.items():
        warn(
            f"the candidates' component is {own}, but the models' is {predicted} "
            f"({', '.join(uses)}). Neither is converted."
        )
    if unstated:
        warn(
            f"{candidates.name} does not state the component of {', '.join(unstated)}. "
            "It is taken to be the models'."
        )


def _publish(run: Run, suites: list[Suite], waveforms: Waveforms | None) -> None:
    tables: dict[str, list[pd.DataFrame]] = {
        "suite": [suite_table(suite) for suite in suites],
        "fit": [suite.fit for suite in suites],
        "selection": [summary_table(suite) for suite in suites],
        "removed": [suite.eligible.removals for suite in suites],
    }
    if waveforms:
        records = waveforms.load({name for suite in suites for name in suite.records["record"]})
        spectra = waveforms.spectra(list(records.values()))
        suites[:] = [replace(s, spectra=spectra.reindex(s.records["record"])) for s in suites]
        for number, table in enumerate(tables["suite"], 1):
            table["folder"] = folder = f"scaled/suite_{number}"
            chosen = [records[name] for name in table["record"]]
            run.files[folder] = partial(_write_scaled, chosen, table["scale"].tolist())
    for name, parts in tables.items():
        targets = (suite.target for suite in suites)
        run.tables[name] = stacked(zip(targets, parts, strict=True), level=True)
    for suite in suites[:10]:
        verdict = f"FAILS the KS test for {', '.join(suite.failing)}" if suite.failing else ""
        run.summary.append(
            f"The suite of {counted(len(suite.records), 'record')} for {suite.target.label} "
            f"{verdict or 'passes every KS test'}."
        )


def _write_scaled(records: Sequence[Record], scales: Sequence[float], folder: Path) -> None:
    for form in ("at2", "opensees"):
        write(records, folder / form, format=form, scale=scales)
