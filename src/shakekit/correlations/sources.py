"""The kinds of correlation model: pairs and curves, a square table, and Baker and Jayaram's."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.ims import IM
from shakekit.correlations import baker_jayaram
from shakekit.correlations.piecewise import Piecewise
from shakekit.correlations.schema import CorrelationFile, Curve, Entry, Pair

_E = TypeVar("_E", bound=Entry)


class Value(NamedTuple):
    rho: float
    sigma_z: float
    model: str
    citations: tuple[str, ...] = ()
    note: str = ""
    """What the user must be told, if this value is used."""


class Gap(NamedTuple):
    """Why a model that has such pairs cannot give this one."""

    reason: str


class Source(Protocol):
    @property
    def name(self) -> str: ...

    def find(self, im1: IM, im2: IM, case: Mapping[str, float]) -> Value | Gap | None:
        """The value for two distinct measures. `case` holds rrup and mag where they are known."""


def _beyond(name: str, periods: Sequence[float], *ims: IM) -> Gap | None:
    if all(periods[0] <= im.period <= periods[-1] for im in ims if im.family == "SA"):
        return None
    return Gap(f"{name} covers periods of {periods[0]:g} to {periods[-1]:g} s")


class BakerJayaram:
    name = baker_jayaram.NAME

    def find(self, im1: IM, im2: IM, case: Mapping[str, float]) -> Value | Gap | None:
        if not im1.family == im2.family == "SA":
            return None
        if gap := _beyond(self.name, baker_jayaram.PERIODS, im1, im2):
            return gap
        rho = float(baker_jayaram.sa_correlation(im1.period, im2.period))
        return Value(rho, math.nan, self.name, (baker_jayaram.CITATION,))


@dataclass(eq=False)
class MatrixTable:
    """A square table, read between its periods bilinearly in ln T, as Baker and Bradley do."""

    name: str
    ims: list[IM]
    rho: Floats

    def __post_init__(self) -> None:
        self._rows = {im: row for row, im in enumerate(self.ims)}
        self._periods = sorted(im.period for im in self.ims if im.family == "SA")

    def find(self, im1: IM, im2: IM, case: Mapping[str, float]) -> Value | Gap | None:
        if not all(im in self._rows or (im.family == "SA" and self._periods) for im in (im1, im2)):
            return None
        if gap := _beyond(self.name, self._periods, im1, im2):
            return gap
        rho = math.fsum(
            w1 * w2 * self.rho[i, k] for i, w1 in self._shares(im1) for k, w2 in self._shares(im2)
        )
        if math.isnan(rho):
            return Gap(f"{self.name} has an empty cell there")
        return Value(min(max(rho, -1.0), 1.0), math.nan, self.name)

    def _shares(self, im: IM) -> list[tuple[int, float]]:
        if im in self._rows:
            return [(self._rows[im], 1.0)]
        above = int(np.searchsorted(self._periods, im.period))
        short, long = self._periods[above - 1 : above + 1]
        share = math.log(im.period / short) / math.log(long / short)
        return [(self._rows[IM("SA", (short,))], 1 - share), (self._rows[IM("SA", (long,))], share)]


class PairsAndCurves:
    """The content of a correlation file."""

    def __init__(self, content: CorrelationFile, default_name: str) -> None:
        self.name = content.name or default_name
        self._citations = (content.citation,) if content.citation else ()
        self._pairs: dict[frozenset[IM], list[Pair]] = defaultdict(list)
        self._curves: dict[frozenset[IM], list[Curve]] = defaultdict(list)
        for pair in content.pair:
            self._pairs[pair.key()].append(pair)
        for curve in content.curve:
            self._curves[curve.key()].append(curve)
        self._with_periods = {
            im
            for key in self._pairs
            for im in key
            if any(other.family == "SA" for other in key - {im})
        }

    def find(self, im1: IM, im2: IM, case: Mapping[str, float]) -> Value | Gap | None:
        # In a fixed order, so that two curves that cross give one answer either way round.
        first, second = sorted((im1, im2), key=lambda im: (im.family, im.periods))
        answers = (
            self._from_pairs(first, second, case),
            self._from_curve(first, second, case),
            self._from_curve(second, first, case),
        )
        values = [answer for answer in answers if isinstance(answer, Value)]
        if values:
            return min(values, key=lambda value: bool(value.note))
        return next(filter(None, reversed(answers)), None)

    def _from_pairs(self, im1: IM, im2: IM, case: Mapping[str, float]) -> Value | Gap | None:
        if pairs := self._pairs.get(frozenset((im1, im2))):
            pair = _in_bin(pairs, case)
            if pair is None:
                return Gap(self._binned(pairs))
            return self._value(pair.rho, pair.sigma_z, pair, pairs, case)
        for im, other in ((im1, im2), (im2, im1)):
            if im in self._with_periods and other.family == "SA":
                return Gap(f"{self.name} has {im} with SA at single periods only")
        return None

    def _from_curve(self, im: IM, sa: IM, case: Mapping[str, float]) -> Value | Gap | None:
        curves = self._curves.get(frozenset([im]))
        if not curves or sa.family != "SA":
            return None
        curve = _in_bin(curves, case)
        if curve is None:
            return Gap(self._binned(curves))
        if gap := _beyond(self.name, curve.rho.periods, sa):
            return gap
        spread = curve.sigma_z
        sigma_z = float(spread.at(sa.period)) if isinstance(spread, Piecewise) else spread
        return self._value(float(curve.rho.at(sa.period)), sigma_z, curve, curves, case)

    def _value(
        self,
        rho: float,
        sigma_z: float | None,
        entry: Entry,
        entries: Sequence[Entry],
        case: Mapping[str, float],
    ) -> Value:
        model, note = self.name, ""
        if entry.bins():
            model += f" ({_label(entry)})"
        elif missed := [name for name in case if any(name in other.bins() for other in entries)]:
            where = " and ".join(f"{name} {case[name]:g}" for name in missed)
            note = (
                f"{self._binned(entries)}. None of them holds {where}, "
                "so its correlation for all records is used."
            )
        return Value(rho, math.nan if sigma_z is None else sigma_z, model, self._citations, note)

    def _binned(self, entries: Sequence[Entry]) -> str:
        labels = [_label(entry) for entry in entries if entry.bins()]
        return f"{self.name} has bins of {'; '.join(labels[:8])}{'; ...' if labels[8:] else ''}"


def _label(entry: Entry) -> str:
    return " and ".join(
        f"{name} {low:g}-{high:g}{' km' if name == 'rrup' else ''}"
        for name, (low, high) in entry.bins().items()
    )


def _in_bin(entries: Sequence[_E], case: Mapping[str, float]) -> _E | None:
    """The most specific entry that holds. A value between two bins belongs to the upper one."""
    holding = [
        entry
        for entry in entries
        if all(
            low <= case.get(name, math.nan) <= high for name, (low, high) in entry.bins().items()
        )
    ]
    return max(holding, key=lambda e: (len(e.bins()), list(e.bins().items())), default=None)
