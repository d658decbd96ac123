"""Bins of distance or magnitude."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from shakekit.core.arrays import Bools
from shakekit.core.errors import UsageError, counted, warn
from shakekit.empirical.dataset import Dataset
from shakekit.empirical.sources import standard_name

MAX_BINS = 50

_BINNED_BY = ("rrup", "rjb", "rhyp", "repi", "mag")


@dataclass(frozen=True)
class Bin:
    label: str
    rows: Bools
    limits: dict[str, Any] = field(default_factory=dict)
    """The quantity and its (low, high). Empty for the bin that holds all records."""


def make_bins(data: Dataset, edges: Mapping[str, Sequence[float]]) -> list[Bin]:
    """All records, then each bin. A bin holds low <= x < high, and the last its upper end too."""
    bins = [Bin("all", np.ones(len(data), dtype=bool))]
    if len(edges) > 1:
        raise UsageError("give the bins of one quantity at a time.")
    for text, given in edges.items():
        name, ends = standard_name(text)[0], [float(edge) for edge in given]
        if name not in _BINNED_BY:
            raise UsageError(f"bins are of {', '.join(_BINNED_BY)}, not of {text!r}.")
        rising = all(0 <= low < high < np.inf for low, high in pairwise(ends))
        if not rising or not 2 <= len(ends) <= MAX_BINS + 1:
            raise UsageError(
                f"give 2 to {MAX_BINS + 1} rising edges from 0 up, as in rrup=0,30,80,200."
            )
        if not data.has(name):
            raise data.missing(name)
        values = data.quantity(name)
        for low, high in pairwise(ends):
            rows = (values >= low) & (values <= high if high == ends[-1] else values < high)
            bins.append(Bin(f"{name} {low:g}-{high:g}", rows, {name: (low, high)}))
        if outside := len(data) - sum(int(one.rows.sum()) for one in bins[1:]):
            warn(f"{counted(outside, 'record')} in no bin of {name}, counted only under 'all'.")
    return bins
