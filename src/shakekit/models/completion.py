"""Giving a model every input that it uses, and recording which are estimates."""

from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import unknown
from shakekit.models.estimation import Estimates
from shakekit.models.inputs import CHOICES, DISTANCES, describe
from shakekit.models.scenario import UNKNOWN, Scenario
from shakekit.tables.numerals import is_number

if TYPE_CHECKING:
    from shakekit.models.base import Model

_ASSUMED = {"vs30measured": 0.0, "event_type": "crustal", "arc": "other"}
_ALTERNATIVES = {
    "site_class": "Give it, or vs30.",
    **dict.fromkeys((*DISTANCES, "ry0"), f"Give one of {', '.join(DISTANCES)}."),
}


def estimate_inputs(model: "Model", scenario: Scenario) -> Scenario:
    """The scenario with estimates in its gaps. What cannot be estimated stays NaN."""
    given = scenario.replace(**model.settings) if model.settings else scenario
    check_choices(model, given)
    done = copy(given)
    done.values, done.labels = dict(given.values), dict(given.labels)
    done.estimated = dict(given.estimated)
    estimates = Estimates(given)
    for name in model.inputs:
        gaps = np.isnan(given.get(name))
        if gaps.any():
            values = np.where(gaps, _estimate(model, done, estimates, name), given.get(name))
            done.values[name], filled = values, gaps & ~np.isnan(values)
            if describe(name).neutral is None and name not in model.optional and filled.any():
                done.estimated[name] = filled
    _record_assumed_side(given, done, estimates)
    return done


def _record_assumed_side(given: Scenario, done: Scenario, estimates: Estimates) -> None:
    """Distances to a dipping fault rest on the site's side of it, so show where that is a guess."""
    names = {"rrup", "rjb", "rx"} & (done.estimated.keys() - given.estimated.keys())
    for name in names:
        unplaced = np.isnan(given.get("azimuth")) & np.isnan(given.get("rx"))
        guessed = done.estimated[name] & unplaced & (estimates.dip < 90) & (estimates.rjb > 0)
        if guessed.any():
            done.values["azimuth"] = np.where(guessed, estimates.azimuth, done.get("azimuth"))
            done.estimated["azimuth"] = guessed | done.estimated.get("azimuth", False)


def require_inputs(model: "Model", scenario: Scenario) -> None:
    """Refuse a completed scenario that still lacks something."""
    for name, gaps in model.gaps(scenario).items():
        if gaps.any():
            advice = _ALTERNATIVES.get(name, "It cannot be estimated, so give it.")
            raise scenario.refuse(gaps, name, f"{model.name} needs this input. {advice}")


def _estimate(model: "Model", done: Scenario, estimates: Estimates, name: str) -> Floats:
    if name in model.optional:
        return estimates.known_rake if name == "rake" else UNKNOWN
    if name in model.choices:
        return UNKNOWN
    if name in ("z1pt0", "z2pt5"):
        return model.basin_depth(name, done) if "vs30" in done.values else UNKNOWN
    if name in Estimates.NAMES:
        values: Floats = getattr(estimates, name)
        return _recode(done, name, CHOICES[name], values) if name in CHOICES else values
    assumed = _ASSUMED | {"variant": next(iter(model.variants), None)}
    default = assumed.get(name, describe(name).neutral)
    if isinstance(default, str):
        return _recode(done, name, (default,), np.zeros(1))
    return UNKNOWN if default is None else np.array([default])


def _recode(done: Scenario, name: str, words: tuple[str, ...], positions: Floats) -> Floats:
    """Positions in `words` as positions in the scenario's labels, which gain those words."""
    labels = done.labels[name] = tuple(dict.fromkeys((*done.labels.get(name, ()), *words)))
    codes = np.array([*map(labels.index, words), np.nan])
    recoded: Floats = codes[np.nan_to_num(positions, nan=-1).astype(int)]
    return recoded


def check_choices(model: "Model", scenario: Scenario) -> None:
    """Refuse a word that the model does not know, in an input that it uses."""
    used = set(model.inputs)
    if "rake" in used and np.isnan(scenario.get("rake")).any():
        used.add("mechanism")
    words = {**CHOICES, "variant": model.variants, **model.choices}
    for name in model.choices.keys() - scenario.labels.keys():
        if (numeric := ~np.isnan(scenario.get(name))).any():
            raise scenario.refuse(numeric, name, f"choose from: {', '.join(words[name])}.")
    for name, labels in scenario.labels.items():
        if name not in used:
            continue
        known = words.get(name) or [label for label in labels if is_number(label)]
        codes = scenario.values[name]
        wrong = ~np.isnan(codes) & ~scenario.among(name, *known)
        if wrong.any():
            word = labels[int(codes[np.argmax(wrong)])]
            if name not in words:
                raise scenario.refuse(wrong, name, f"{word[:40]!r} is not a number.")
            raise scenario.refuse(wrong, name, unknown(name, word, known))
