"""The columns of a table with a row for each scenario, model and measure, in that order.

Such a table runs to millions of rows, so each column is written once, and text is categorical.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from shakekit.core.arrays import Floats
from shakekit.models.base import Model
from shakekit.models.inputs import INPUTS, describe
from shakekit.models.scenario import Scenario

Shape = tuple[int, int, int]
"""Scenarios, models, measures."""


def spread(values: np.ndarray, shape: Shape) -> np.ndarray:
    """A column from an array that broadcasts to `shape`."""
    if values.size == 1:
        return np.full(np.prod(shape), values.flat[0])
    if values.shape[1:] == (1, 1):
        return np.repeat(values, shape[1] * shape[2])
    if len(values) == 1:
        return np.tile(np.broadcast_to(values[0], shape[1:]).reshape(-1), shape[0])
    return np.broadcast_to(values, shape).flatten()


def labelled(codes: np.ndarray, labels: Sequence[str], shape: Shape) -> pd.Categorical:
    """A column of text from positions in `labels`, which may repeat. -1 is empty."""
    recoded, distinct = pd.factorize(np.array(labels, dtype=object))
    small = np.append(recoded, -1).astype(np.int8 if len(distinct) < 127 else np.int32)
    kind = pd.CategoricalDtype(pd.Index(distinct.tolist()))
    return pd.Categorical.from_codes(spread(small[codes], shape), dtype=kind, validate=False)


def input_columns(
    given: Scenario, models: Sequence[Model], completed: Sequence[Scenario], shape: Shape
) -> dict[str, Any]:
    """Every input that was given or estimated, as each model took it."""
    shown = set(given.values)
    for model, scenario in zip(models, completed, strict=True):
        shown |= {*scenario.estimated, *model.settings}
    views = [*completed, *[given] * (shape[1] - len(completed))]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys([*INPUTS, *given.values, *sorted(shown)]):
        if name not in shown:
            continue
        if any(name in view.labels for view in views):
            labels: list[str] = []
            codes = []
            for view in views:
                codes.append(np.nan_to_num(view.get(name) + len(labels), nan=-1).astype(int))
                labels += view.labels.get(name, ())
            columns[name] = labelled(_by_model(codes), labels, shape)
        else:
            values = _by_model([view.get(name) for view in views])
            whole = describe(name).kind == "flag" and not np.isnan(values).any()
            columns[name] = spread(values.astype(np.int8) if whole else values, shape)
    return columns


def estimated_column(completed: Sequence[Scenario], shape: Shape) -> pd.Categorical:
    """The names of the inputs that are estimates in each row."""
    bits = {name: 1 << position for position, name in enumerate(INPUTS)}
    patterns = [
        sum((bits[name] * where for name, where in view.estimated.items()), np.zeros(1, int))
        for view in completed
    ]
    if shape[1] > len(completed):  # the mixture rests on the estimates of all its models
        patterns.append(np.bitwise_or.reduce(np.broadcast_arrays(*patterns)))
    stacked = _by_model(patterns)
    codes, distinct = pd.factorize(stacked.reshape(-1))
    labels = [" ".join(name for name, bit in bits.items() if found & bit) for found in distinct]
    return labelled(codes.reshape(stacked.shape), labels, shape)


def carried_column(values: "pd.Series[Any]", shape: Shape) -> Any:
    """A column of the user's own, repeated for each scenario's rows."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
        return spread(values.to_numpy()[:, np.newaxis, np.newaxis], shape)
    codes, distinct = pd.factorize(values)
    return labelled(codes[:, np.newaxis, np.newaxis], list(distinct), shape)


def _by_model(arrays: Sequence[Floats | np.ndarray]) -> np.ndarray:
    """With shape (scenario, model, 1), or 1 along an axis on which nothing varies."""
    if all(array is arrays[0] for array in arrays):
        return arrays[0][:, np.newaxis, np.newaxis]
    return np.stack(np.broadcast_arrays(*arrays), axis=1)[:, :, np.newaxis]
