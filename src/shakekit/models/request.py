"""What a call of `predict` asks for, checked before anything is evaluated."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shakekit.core.arrays import Ints
from shakekit.core.errors import InputError, UsageError, unknown
from shakekit.core.ims import IM, parse_im, parse_ims
from shakekit.models.base import Model
from shakekit.models.inputs import INPUTS, squeeze
from shakekit.models.scenario import RefusedScenarios, Scenario, refusal
from shakekit.models.scenario_table import ScenarioTable


class Request(NamedTuple):
    """What is to be evaluated, checked and completed."""

    table: ScenarioTable | None
    measures: list[IM]
    chosen: Ints | None
    """Which of the measures each scenario names, if the table says."""
    served: np.ndarray
    scenario: Scenario
    completed: list[Scenario]


def known_inputs(models: Sequence[Model], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The named inputs that have a value. A name that no model can take is refused."""
    known = [*INPUTS, *inputs_of(models)]
    for name in inputs:
        if name not in known:
            usual = {squeeze(word): key for key, item in INPUTS.items() for word in item.spellings}
            if meant := (usual | {"im": "ims", "period": "periods"}).get(squeeze(name)):
                raise UsageError(f"unknown input {name!r}. Did you mean {meant!r}?")
            raise UsageError(unknown("input", name, known))
    return {name: value for name, value in inputs.items() if value is not None}


def inputs_of(models: Sequence[Model]) -> list[str]:
    return [name for model in models for name in model.inputs]


def accepted(
    models: Sequence[Model],
    ims: list[IM],
    given: Mapping[str, Any],
    table: ScenarioTable | None,
    mixed: bool,
) -> tuple[Request, list[str]]:
    """The request without the table's faulty rows, and a message for each kind of fault."""
    problems: list[str] = []
    while True:
        try:
            measures, chosen = (ims, None) if ims else _measures_by_row(models, table)
            served = _served(models, measures, lenient=not mixed and chosen is None)
            scenario = Scenario(given) if table is None else table.scenario()
            completed = [model.complete(scenario) for model in models]
        except RefusedScenarios as error:
            problems.append(str(error))
            if table is None or error.wrong.all():
                raise InputError("\n".join(problems)) from None
            table = table.without(error.wrong)
        else:
            return Request(table, measures, chosen, served, scenario, completed), problems


def named_measures(
    ims: str | Iterable[str] | None, periods: Iterable[float] | None, models: Sequence[Model]
) -> list[IM]:
    own = next((model.periods for model in models if model.periods), None)
    return (
        [] if ims is None else parse_ims(ims, own if periods is None else np.ravel(list(periods)))
    )


def _measures_by_row(
    models: Sequence[Model], scenarios: ScenarioTable | None
) -> tuple[list[IM], Ints]:
    """The measures in a table's column `im`, and which of them each scenario names."""
    if scenarios is None or (column := scenarios.table.find("im")) is None:
        offered = ", ".join(models[0].families)
        raise UsageError(f"name the measures to predict. {models[0].name} has: {offered}.")
    texts = np.array(scenarios.table.texts(column), dtype=object)
    codes, names = pd.factorize(texts[scenarios.rows])
    parsed, faults = [], {}
    for code, name in enumerate(names):
        try:
            parsed.append(parse_im(name))
            for model in models:
                model.check(parsed[-1:])
        except UsageError as error:
            faults[code] = str(error)
    if faults:
        raise refusal(np.isin(codes, list(faults)), scenarios.place, "im", faults[min(faults)])
    measures = list(dict.fromkeys(parsed))
    return measures, np.array([measures.index(im) for im in parsed])[codes]


def _served(models: Sequence[Model], ims: Sequence[IM], *, lenient: bool) -> np.ndarray:
    """Which model predicts which measure. Side by side, models may be of different families."""
    served = np.array([[im.family in model.families for im in ims] for model in models])
    if not (lenient and served.any(axis=0).all() and served.any(axis=1).all()):
        served[:] = True
    for model, row in zip(models, served, strict=True):
        model.check([im for im, wanted in zip(ims, row, strict=True) if wanted])
    return served
