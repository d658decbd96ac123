"""Predicted ground motion for scenarios, as a table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError, UsageError, collect_warnings, warn
from shakekit.core.ims import IM
from shakekit.models import long_table
from shakekit.models.base import Model
from shakekit.models.long_table import Shape, labelled
from shakekit.models.mixture import MIXTURE, mix
from shakekit.models.motion import Motion
from shakekit.models.ranges import RangeTally
from shakekit.models.request import accepted, inputs_of, known_inputs, named_measures
from shakekit.models.scenario import Scenario
from shakekit.models.scenario_table import ScenarioTable, read_scenarios
from shakekit.models.weights import ModelChoice, parse_models, warn_of_mixed_components
from shakekit.tables.reading import TableSource

MAX_ROWS = 50_000_000


class PartlyRefused(InputError):
    """Some rows of a table of scenarios were refused. `others` is the result for the rest."""

    others: pd.DataFrame


def predict(
    model: ModelChoice,
    ims: str | Iterable[str] | None = None,
    *,
    scenarios: TableSource | None = None,
    periods: Iterable[float] | None = None,
    **inputs: Any,
) -> pd.DataFrame:
    """Predict intensity measures with ground-motion models.

    Parameters
    ----------
    model
        A name such as 'BA08' or 'Zagros(sigma=0.6)', the path of a model file, or a list of
        these. A mapping of them to weights also gives their mixture.
    ims
        The measures, such as ['PGA', 'SA(1)', 'CAV']. A bare 'SA' stands for each of `periods`,
        or of the first model's own. If omitted, each row of `scenarios` names one in a column `im`.
    scenarios
        A file or DataFrame with a row per scenario and a column per input. Other columns are
        carried into the result.
    periods
        In s, for a bare 'SA', 'PSV' or 'SD'.
    **inputs
        Numbers, words or arrays, which broadcast: `mag`; `rrup`, `rjb`, `rx`, `ry0`, `rhyp`,
        `repi`, `ztor`, `width`, `hypo_depth`, `z2pt5` (km); `z1pt0` (m); `dip`, `rake` (degrees);
        `vs30` (m/s); `vs30measured`; `region`; and what single models need. A magnitude, one
        distance and Vs30 are enough: what is missing or NaN is estimated.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, model and measure, in that order: the inputs, `model, im, median,
        unit, sigma, tau, phi` (deviations of the natural logarithm), `component`, and `estimated`,
        which names the inputs that were not given. With weights also `weight` and
        `sigma_models`, the spread between the models, in rows whose model is 'mixture'.

    Raises
    ------
    ShakekitError
        For an unknown name, or an impossible or missing input. The message names the rows.
    """
    with collect_warnings() as warnings:
        branches, weighted = parse_models(model)
        models = [branch.model for branch in branches]
        weights = np.array([branch.weight for branch in branches])
        mixed = weighted and len(models) > 1
        given = known_inputs(models, inputs)
        table = None
        if scenarios is not None:
            table = read_scenarios(scenarios, inputs_of(models), keep_words=True)
            table = table.with_inputs(given)
        request, problems = accepted(
            models, named_measures(ims, periods, models), given, table, mixed
        )
        table, measures, chosen, served, scenario, completed = request
        shape = (len(scenario), len(models) + mixed, len(measures) if chosen is None else 1)
        if np.prod(shape) > MAX_ROWS:
            raise UsageError(
                f"the result would have {np.prod(shape):,} rows, and the limit is {MAX_ROWS:,}. "
                "Ask for fewer scenarios, models or measures at a time."
            )
        motion = _evaluate(models, completed, measures, served, chosen, shape)
        columns = long_table.input_columns(scenario, models, completed, shape)
        mixture = _add_mixture(motion, weights, shape) if mixed else {}
        columns |= _result_columns(models, measures, chosen, motion, shape)
        columns |= mixture | {"estimated": long_table.estimated_column(completed, shape)}
        if mixed:
            warn_of_mixed_components(models, measures[0].family)
    frame = pd.DataFrame(_carried(table, chosen, columns, shape) | columns, copy=False)
    if not served.all():
        frame = frame[np.tile(served.reshape(-1), shape[0])].reset_index(drop=True)
    frame.attrs = {"models": {each.name: each.source for each in models}, "warnings": warnings}
    if problems:
        error = PartlyRefused("\n".join(problems))
        error.others = frame
        raise error
    return frame


def _evaluate(
    models: Sequence[Model],
    completed: Sequence[Scenario],
    measures: list[IM],
    served: np.ndarray,
    chosen: Ints | None,
    shape: Shape,
) -> Motion:
    """Arrays of `shape`, which become the table's columns without a copy."""
    motion = Motion(*(np.empty(shape) for _ in Motion._fields))
    tally = RangeTally()
    for position, (model, scenario) in enumerate(zip(models, completed, strict=True)):
        own = Motion(*(quantity[:, position].T for quantity in motion))
        wanted = np.flatnonzero(served[position])
        ims = [measures[index] for index in wanted]
        if chosen is not None:
            for code, im in enumerate(measures):
                rows = np.flatnonzero(chosen == code)
                part = scenario.take(rows)
                tally.add(model, [im], part)
                for target, values in zip(
                    own, model.evaluate([im], part, strict=False), strict=True
                ):
                    target[:, rows] = values
        elif len(ims) < len(measures):
            lacking = ", ".join(str(im) for im in measures if im not in ims)
            warn(f"{model.name} has no rows for {lacking}, which it does not predict.")
            tally.add(model, ims, scenario)
            for target, values in zip(
                own, model.evaluate(ims, scenario, strict=False), strict=True
            ):
                target[:] = 0
                target[wanted] = values
        else:
            tally.add(model, ims, scenario)
            model.evaluate_into(own, ims, scenario)
        _warn_of_undefined(model, scenario, own.ln_median)
    tally.warn()
    return motion


def _warn_of_undefined(model: Model, scenario: Scenario, ln_median: Floats) -> None:
    if np.isnan(ln_median.sum()):
        rows = np.flatnonzero(np.isnan(ln_median).any(axis=0))
        which = scenario.place(int(rows[0])) + (f" and {len(rows) - 1:,} more" * (len(rows) > 1))
        warn(
            f"{model.name} has no value for {which}, so the median is empty. {model.notes}".strip()
        )


def _add_mixture(motion: Motion, weights: Floats, shape: Shape) -> dict[str, Any]:
    """Fill in the last model of `motion`, and give the columns that go with it."""
    mixture, between = mix(Motion(*(q[:, :-1].swapaxes(0, 1) for q in motion)), weights)
    for target, values in zip(motion, mixture, strict=True):
        target[:, -1] = values
    sigma_models = np.full(shape, np.nan)
    sigma_models[:, -1] = between
    return {
        "weight": long_table.spread(np.append(weights, 1.0).reshape(1, -1, 1), shape),
        "sigma_models": sigma_models.reshape(-1),
    }


def _result_columns(
    models: Sequence[Model], ims: list[IM], chosen: Ints | None, motion: Motion, shape: Shape
) -> dict[str, Any]:
    im_codes = np.arange(len(ims)).reshape(1, 1, -1) if chosen is None else chosen.reshape(-1, 1, 1)
    model_codes = np.arange(shape[1]).reshape(1, -1, 1)
    components = [[model.component_of(im) for im in ims] for model in models]
    components.append([" + ".join(dict.fromkeys(each)) for each in zip(*components, strict=True)])
    lognormal = np.array([im.definition.lognormal for im in ims])
    where = True if lognormal.all() else lognormal[im_codes]
    median = np.exp(motion.ln_median, out=motion.ln_median, where=where)
    names = [*(model.name for model in models), MIXTURE][: shape[1]]
    return {
        "model": labelled(model_codes, names, shape),
        "im": labelled(im_codes, [im.name for im in ims], shape),
        "median": median.reshape(-1),
        "unit": labelled(im_codes, [im.unit for im in ims], shape),
        **{name: getattr(motion, name).reshape(-1) for name in ("sigma", "tau", "phi")},
        "component": labelled(
            model_codes * len(ims) + im_codes,
            [component for row in components[: shape[1]] for component in row],
            shape,
        ),
    }


def _carried(
    scenarios: ScenarioTable | None, chosen: Ints | None, taken: Mapping[str, Any], shape: Shape
) -> dict[str, Any]:
    """The table's other columns. One that is named like a result gets the prefix 'input_'."""
    columns: dict[str, Any] = {}
    if scenarios is None:
        return columns
    used = None if chosen is None else scenarios.table.find("im")
    for column in scenarios.others:
        if column != used:
            name = column
            while name in taken or name in columns:
                name = f"input_{name}"
            values = scenarios.table.values(column).iloc[scenarios.rows]
            columns[name] = long_table.carried_column(values, shape)
    return columns
