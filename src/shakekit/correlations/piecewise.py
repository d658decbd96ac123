"""Functions of period, in the forms in which the papers give rho and sigma_z."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from shakekit.core.arrays import Floats
from shakekit.core.ims import check_period
from shakekit.tables.toml import Strict

_LISTS = {"linear": ("values",), "tanh": ("a", "b", "c", "d"), "log": ("a", "b", "c")}


def tanh_segment(
    periods: ArrayLike, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike
) -> Floats:
    """Bradley (2011), equation 8: a step from a to b, centred on the period c, of steepness d."""
    step = np.tanh(np.multiply(d, np.log(periods) - np.log(c)))
    return np.asarray(np.add(a, b) / 2 - np.subtract(a, b) / 2 * step, dtype=float)


class Piecewise(Strict):
    """A function of period, defined from the first of `periods` to the last."""

    kind: Literal["linear", "tanh", "log"] = Field(
        default="linear",
        description="linear: `values` joined by lines in ln T. "
        "tanh: (a + b)/2 - (a - b)/2 tanh(d ln(T/c)). log: a + b ln(T/c).",
    )
    periods: list[float] = Field(
        min_length=2,
        description="Increasing periods in s: the points of a line, or the ends of the segments. "
        "A period between two segments belongs to the upper one.",
    )
    values: list[float] | None = Field(default=None, description="linear: one for each period.")
    a: list[float] | None = Field(default=None, description="tanh, log: one for each segment.")
    b: list[float] | None = Field(default=None, description="tanh, log: one for each segment.")
    c: list[float] | None = Field(default=None, description="tanh, log: one for each segment, s.")
    d: list[float] | None = Field(default=None, description="tanh: one for each segment.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for period in self.periods:
            check_period(period)
        if any(short >= long for short, long in pairwise(self.periods)):
            raise ValueError("the periods must increase")
        count = len(self.periods) - (self.kind != "linear")
        for name in ("values", "a", "b", "c", "d"):
            numbers = getattr(self, name)
            if name not in _LISTS[self.kind]:
                if numbers is not None:
                    raise ValueError(f"{name!r} does not belong to the kind {self.kind!r}")
            elif len(numbers or ()) != count:
                each = "period" if self.kind == "linear" else "segment between the periods"
                raise ValueError(f"{name!r} needs a list of {count}, one number for each {each}")
        if self.c and min(self.c) <= 0:
            raise ValueError("'c' is a period and must be above zero")
        return self

    def at(self, periods: ArrayLike) -> Floats:
        """The values at periods that the caller keeps within range."""
        if self.values is not None:
            return np.asarray(np.interp(np.log(periods), np.log(self.periods), self.values))
        return self._on(np.searchsorted(self.periods[1:-1], periods, side="right"), periods)

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value. Each segment is monotonic, so they lie at its ends."""
        if self.values is not None:
            return min(self.values), max(self.values)
        with np.errstate(all="ignore"):
            ends = self._on(np.arange(len(self.periods) - 1), [self.periods[:-1], self.periods[1:]])
        return float(ends.min()), float(ends.max())

    def _on(self, segments: ArrayLike, periods: ArrayLike) -> Floats:
        a, b, c, *d = (np.array(getattr(self, n))[np.asarray(segments)] for n in _LISTS[self.kind])
        if self.kind == "tanh":
            return tanh_segment(periods, a, b, c, d[0])
        return np.asarray(a + b * (np.log(periods) - np.log(c)))
