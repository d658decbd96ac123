"""The distribution of each measure on its own, from the models that predict it."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, cast

import pandas as pd

from shakekit.core.errors import InputError, UsageError
from shakekit.core.ims import IM
from shakekit.models.inputs import INPUTS
from shakekit.models.prediction import predict
from shakekit.models.request import known_inputs
from shakekit.models.scenario import Scenario
from shakekit.models.weights import Branch, ModelChoice, ModelSet, parse_models

JointModels = ModelChoice | Mapping[str, ModelChoice]


def choose_models(model: JointModels, ims: list[IM]) -> dict[IM, list[Branch]]:
    """The weighted models of each measure."""
    if isinstance(model, Mapping) and not all(isinstance(v, Real) for v in model.values()):
        by_family = ModelSet(cast(Mapping[str, ModelChoice], model))
        return {im: by_family.resolve(im) for im in ims}
    branches = [branch for branch in parse_models(model)[0] if branch.weight]
    chosen = {}
    for im in ims:
        serving = [b for b in branches if im.family in b.model.families] or branches
        for branch in serving:
            branch.model.check([im], need_sigma=True)
        total = sum(branch.weight for branch in serving)
        chosen[im] = [Branch(branch.model, branch.weight / total) for branch in serving]
    return chosen


def one_scenario(chosen: Mapping[IM, list[Branch]], inputs: Mapping[str, Any]) -> Scenario:
    models = [branch.model for branches in chosen.values() for branch in branches]
    scenario = Scenario(known_inputs(models, inputs))
    if len(scenario) != 1:
        raise UsageError("a joint distribution is for one scenario: give each input one value.")
    return scenario


def marginals(chosen: Mapping[IM, list[Branch]], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """A row of `predict` for each measure, in order. Several models give that of their mixture."""
    groups: dict[tuple[Branch, ...], list[str]] = {}
    for im, branches in chosen.items():
        groups.setdefault(tuple(branches), []).append(im.name)
    parts = [_predicted(branches, names, inputs) for branches, names in groups.items()]
    results = list(parts[0].columns[list(parts[0]).index("model") :])
    table = pd.DataFrame([row for part in parts for row in part.to_dict("records")])
    table = table[[name for name in table if name not in results] + results]
    if lacking := list(table.loc[table["median"].isna(), "im"]):
        raise InputError(f"the model of {lacking[0]} has no value for this scenario.")
    order = [list(table["im"]).index(im.name) for im in chosen]
    return table.iloc[order].reset_index(drop=True)


def _predicted(
    branches: tuple[Branch, ...], names: list[str], inputs: Mapping[str, Any]
) -> pd.DataFrame:
    known = {*INPUTS, *(name for branch in branches for name in branch.model.inputs)}
    own = {name: value for name, value in inputs.items() if name in known}
    rows = predict({model.source: weight for model, weight in branches}, names, **own)
    if len(branches) == 1:
        return rows
    label = " + ".join(f"{weight:.3g} {model.name}" for model, weight in branches)
    return rows.tail(len(names)).drop(columns=["weight", "sigma_models"]).assign(model=label)
