"""Peaks of a two-dimensional motion along each of 180 directions, one degree apart.

A row of `peaks` holds |x cos a + y sin a| at its largest so far. It is padded to whole vectors
with infinity, which no point can raise and which sorts last.
"""

import math

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.jit import inner, kernel, read_only
from shakekit.measures.kernels.simd import (
    LANES,
    above,
    absolute,
    aligned_zeros,
    count_lanes,
    first_lane,
    fma,
    largest,
    load,
    maximum,
    replace_above,
    splat,
    spread,
    store,
)

ANGLES = 180
WIDTH = -(-ANGLES // LANES) * LANES
RUN = 16
"""How many points are projected together."""

_FINITE = 1e300
_DEGREES = np.arange(WIDTH)
# The cosine as a sine, so that 90 degrees gives exactly zero.
DIRECTIONS = np.sin(np.radians(np.r_[90 - _DEGREES, _DEGREES]), out=aligned_zeros(2 * WIDTH))


def empty_peaks(rows: int) -> Floats:
    peaks = aligned_zeros(rows * WIDTH).reshape(rows, WIDTH)
    peaks[:, ANGLES:] = np.inf
    return peaks


@inner
def project(
    x: Floats, y: Floats, count: int, floor: float, directions: Floats, peaks: Floats, row: int
) -> None:
    """Raise the row of peaks that starts at `row` by the first `count` points.

    Peaks that would stay at or below `floor` may be left as they are.
    """
    for first in range(0, count, RUN):
        last = min(first + RUN, count) - 1
        # The run lies within `stray` of its chord, so most directions can be ruled out at once.
        dx = (x[last] - x[first]) / max(last - first, 1)
        dy = (y[last] - y[first]) / max(last - first, 1)
        stray = 0.0
        for i in range(1, last - first):
            off = abs(x[first + i] - x[first] - i * dx) + abs(y[first + i] - y[first] - i * dy)
            stray = off if off > stray else stray
        x0, y0, x1, y1 = spread(x, first), spread(y, first), spread(x, last), spread(y, last)
        open_sectors = 0
        for sector in range(WIDTH // LANES):
            angle = sector * LANES
            cos, sin = load(directions, angle), load(directions, WIDTH + angle)
            ends = maximum(absolute(fma(x0, cos, y0 * sin)), absolute(fma(x1, cos, y1 * sin)))
            reach = above(ends + splat(stray), maximum(load(peaks, row + angle), splat(floor)))
            open_sectors |= (reach != 0) << sector
        while open_sectors:
            angle = first_lane(open_sectors) * LANES
            open_sectors &= open_sectors - 1
            cos, sin = load(directions, angle), load(directions, WIDTH + angle)
            peak = other = load(peaks, row + angle)
            for i in range(first, (first + last) // 2 + 1):  # from both ends: two chains, not one
                j = first + last - i
                peak = maximum(absolute(fma(spread(x, i), cos, spread(y, i) * sin)), peak)
                other = maximum(absolute(fma(spread(x, j), cos, spread(y, j) * sin)), other)
            store(peaks, row + angle, maximum(peak, other))


@inner
def _split(peaks: Floats, row: int, level: float) -> tuple[int, float, float]:
    """How many peaks are at most `level`, the largest of those, and the smallest of the rest."""
    count = WIDTH
    limit, zero, bottom = splat(level), splat(0.0), splat(-math.inf)
    lower, negated_upper = zero, bottom
    beyond = splat(-np.nextafter(level, math.inf))
    for angle in range(0, WIDTH, LANES):
        peak = load(peaks, row + angle)
        count -= count_lanes(above(peak, limit))
        lower = maximum(replace_above(peak, limit, zero), lower)
        negated_upper = maximum(replace_above(zero - peak, beyond, bottom), negated_upper)
    return count, largest(lower), -largest(negated_upper)


@inner
def ranked(peaks: Floats, row: int, rank: int, least: float) -> float:
    """The `rank`-th smallest of a row of peaks, from 1 to 180, known to be `least` or more."""
    count, lower, low = _split(peaks, row, least)
    if count >= rank:
        return lower
    high = _split(peaks, row, _FINITE)[1]
    while low < high:  # bisection, on the values themselves
        middle = 0.5 * (low + high)
        count, lower, upper = _split(peaks, row, middle if middle < high else low)
        if count == rank:
            return lower
        if count > rank:
            high = lower
        else:
            low = upper
    return high


@inner
def next_and_last(peaks: Floats, row: int, rank: int, value: float) -> tuple[float, float]:
    """Given the `value` at a `rank`, the peak of the next rank and the largest peak."""
    count, _, upper = _split(peaks, row, value)
    return value if count > rank else upper, _split(peaks, row, _FINITE)[1]


@kernel
def _raise_by_series(x: Floats, y: Floats, directions: Floats, peaks: Floats) -> None:
    near_x, near_y = np.empty(RUN), np.empty(RUN)
    top = 0.0
    for i in range(x.size):
        top = max(top, x[i] * x[i] + y[i] * y[i])
    # The far points come first. A point nearer than the lowest peak can then raise none.
    floor = 0.0
    for share in (0.5, 0.1, 0.0):
        low, count = max(share * top, floor * floor), 0
        for i in range(x.size):
            if low < x[i] * x[i] + y[i] * y[i]:
                near_x[count], near_y[count] = x[i], y[i]
                count += 1
            if count == RUN or (count and i == x.size - 1):
                project(near_x, near_y, count, floor, directions, peaks, 0)
                count = 0
        floor = ranked(peaks, 0, 1, floor)
        if floor * floor >= low:
            break


def rotated_peaks(x: Floats, y: Floats) -> Floats:
    """The peak of x cos a + y sin a for a = 0, 1, ... 179 degrees."""
    peaks = empty_peaks(1).ravel()
    _raise_by_series(read_only(x), read_only(y), DIRECTIONS, peaks)
    return peaks[:ANGLES]
