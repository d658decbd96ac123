"""Earthquake sources. Each gives its ruptures as a site sees them, a bounded number at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError
from shakekit.geometry.distances import GEOMETRY
from shakekit.hazard.merging import Merger
from shakekit.hazard.sites import Site

BLOCK = 2**16
"""How many ruptures are in memory at once, roughly."""

MAX_RUPTURES = 1_000_000_000
MAX_POSITIONS = 10_000_000
"""Epicentres of all areas together, and positions of one magnitude on one fault."""


@dataclass(frozen=True)
class Ruptures:
    """Annual rates, and the scenario inputs that go with them."""

    rate: Floats
    inputs: Mapping[str, Floats]

    @classmethod
    def of(cls, geometry: Floats, rate: Floats, **others: Floats) -> "Ruptures":
        return cls(rate, dict(zip(GEOMETRY, geometry, strict=True)) | others)


class Source(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def scaling(self) -> str | None: ...

    @property
    def count(self) -> float:
        """How many ruptures there are. It is known without making them."""

    @property
    def positions(self) -> float:
        """How many places must be held in memory."""

    def nearest(self, lon: Floats, lat: Floats) -> Floats:
        """For each site, a distance in km that no rupture is much nearer than."""

    def ruptures(self, site: Site, merger: Merger) -> Iterator[Ruptures]: ...


def slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def even_bounds(groups: int, size: int) -> Ints:
    """The bounds of groups that all have one size."""
    return np.arange(groups + 1, dtype=np.int64) * size


def check_size(sources: Sequence[Source]) -> None:
    """Refuse sources that would take hours or fill the memory, before any rupture is made."""
    count, positions = sum(s.count for s in sources), sum(s.positions for s in sources)
    if count > MAX_RUPTURES:
        largest = max(sources, key=lambda source: source.count)
        raise InputError(
            f"the sources have {count:,.0f} ruptures, and the limit is {MAX_RUPTURES:,}. Raise "
            f"`spacing` or `bin_width`, first for {largest.name!r}, which has "
            f"{largest.count:,.0f}. Twice the spacing leaves a quarter of them."
        )
    if positions > MAX_POSITIONS:
        largest = max(sources, key=lambda source: source.positions)
        raise InputError(
            f"the sources place ruptures at {positions:,.0f} positions, and the limit is "
            f"{MAX_POSITIONS:,}. Raise `spacing`, first for {largest.name!r}, which has "
            f"{largest.positions:,.0f}. Twice the spacing leaves a quarter of them."
        )
