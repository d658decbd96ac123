"""The fixed list of operations that a formula may use.

A truth value is 1, 0, or NaN where it rests on a missing value. Text is held in object arrays,
trimmed and in lower case, with "" for a missing value.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[Any]


class Operation(NamedTuple):
    apply: Callable[..., Values]
    fewest: int
    most: int | None
    takes_text: bool = False


def as_values(given: ArrayLike) -> Values:
    """Numbers as floats, and anything else as text."""
    array = np.asarray(given)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    items = array.ravel().tolist()
    if array.dtype.kind == "O" and not any(isinstance(item, str) for item in items):
        return np.array([_number(item) for item in items]).reshape(array.shape)
    words = ["" if item is None or item != item else str(item).strip().casefold() for item in items]
    return np.array(words, dtype=object).reshape(array.shape)


def is_text(values: Values) -> bool:
    return bool(values.dtype.kind == "O")


def is_missing(values: Values) -> Values:
    return np.asarray(values == "" if is_text(values) else np.isnan(values))


def _number(item: Any) -> float:
    try:
        return float(item)
    except (TypeError, ValueError):
        return np.nan


def _numbers(values: Values) -> Values:
    if not is_text(values):
        return values
    return np.array([_number(item) for item in values.ravel()]).reshape(values.shape)


def _equal(left: Values, right: Values) -> Values:
    unknown = is_missing(left) | is_missing(right)
    if is_text(left) != is_text(right):  # so that the id "0012" equals 12
        left, right = _numbers(left), _numbers(right)
    return np.where(unknown, np.nan, left == right)


def _ordering(compare: Callable[[Values, Values], Values]) -> Operation:
    def apply(left: Values, right: Values) -> Values:
        if is_text(left) != is_text(right):
            left, right = _numbers(left), _numbers(right)
        return np.where(is_missing(left) | is_missing(right), np.nan, compare(left, right))

    return Operation(apply, 2, 2, takes_text=True)


def _not(value: Values) -> Values:
    return np.where(np.isnan(value), np.nan, value == 0)


def _and(left: Values, right: Values) -> Values:
    unknown = np.isnan(left) | np.isnan(right)
    return np.where((left == 0) | (right == 0), 0.0, np.where(unknown, np.nan, 1.0))


def _or(left: Values, right: Values) -> Values:
    return _not(_and(_not(left), _not(right)))


def _among(value: Values, *choices: Values) -> Values:
    return reduce(_or, (_equal(value, choice) for choice in choices))


def _ifelse(condition: Values, then: Values, otherwise: Values) -> Values:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _power(base: Values, exponent: Values) -> Values:
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


OPERATORS = {
    "+": Operation(np.add, 2, 2),
    "-": Operation(np.subtract, 2, 2),
    "*": Operation(np.multiply, 2, 2),
    "/": Operation(np.divide, 2, 2),
    "^": Operation(_power, 2, 2),
    "negative": Operation(np.negative, 1, 1),
    "==": Operation(_equal, 2, 2, takes_text=True),
    "!=": Operation(lambda left, right: _not(_equal(left, right)), 2, 2, takes_text=True),
    "<": _ordering(np.less),
    "<=": _ordering(np.less_equal),
    ">": _ordering(np.greater),
    ">=": _ordering(np.greater_equal),
    "in": Operation(_among, 2, None, takes_text=True),
    "not": Operation(_not, 1, 1),
    "and": Operation(_and, 2, 2),
    "or": Operation(_or, 2, 2),
}

FUNCTIONS = {
    "ln": Operation(np.log, 1, 1),
    "log10": Operation(np.log10, 1, 1),
    "sqrt": Operation(np.sqrt, 1, 1),
    "exp": Operation(np.exp, 1, 1),
    "abs": Operation(np.abs, 1, 1),
    "tanh": Operation(np.tanh, 1, 1),
    "min": Operation(lambda *values: reduce(np.minimum, values), 2, None),
    "max": Operation(lambda *values: reduce(np.maximum, values), 2, None),
    "ifelse": Operation(_ifelse, 3, 3),
    "missing": Operation(lambda value: is_missing(value) * 1.0, 1, 1, takes_text=True),
    "i": Operation(np.positive, 1, 1),  # R's I(...)
}

OPERATIONS = OPERATORS | FUNCTIONS
