"""Peak responses of many oscillators to one or two channels.

A scan runs eight periods at a time through the record. For each block of samples it keeps only the
starting state and the largest response. The few blocks that can hold a peak, between samples or
along some direction, are then solved again point by point. Every bound is strict, so the result is
that of solving every point at every angle.
"""

import math

from shakekit.core.arrays import Floats
from shakekit.core.jit import inner, kernel
from shakekit.measures.kernels.coefficients import (
    BULGE,
    DECAY,
    DIRECT,
    DRIVE,
    FREE_LEVEL,
    FREE_SLOPE,
    SUB_DECAY,
    SUBSTEPS,
)
from shakekit.measures.kernels.rotation import WIDTH, next_and_last, project, ranked
from shakekit.measures.kernels.simd import (
    LANES,
    above,
    absolute,
    first_lane,
    fma,
    load,
    maximum,
    root,
    splat,
    spread,
    store,
)

BLOCK = 16
SEGMENT = 2048 * BLOCK
"""Samples scanned before their blocks are searched. This bounds the memory."""

# Where each item starts in the note kept on a block.
STATE_X, STATE_Y = 0, 2 * LANES
TOP_X, TOP_Y, TOP_RADIUS = 4 * LANES, 5 * LANES, 6 * LANES
NOTE = 7 * LANES

# Where each item starts in the results of a group of periods.
PEAK_X, PEAK_Y, MIDDLE_LOW, MIDDLE_HIGH, FARTHEST = (i * LANES for i in range(5))
RESULT = 5 * LANES
FLOOR = MIDDLE_LOW  # until the end, the radius within which a point cannot matter

BUFFER = 256

# One point at radius r puts half of all directions above r cos 45.5°.
_LEAST_MIDDLE = 0.7


@inner
def _scan(
    c: Floats, x: Floats, y: Floats, paired: bool, start: int, stop: int, notes: Floats
) -> int:
    """Note each block from sample `start` to `stop`, and the state after the last; count them."""
    er, ei, zero = load(c, DECAY), load(c, DECAY + LANES), splat(0.0)
    gr, gi, direct, minus_ei = load(c, DRIVE), load(c, DRIVE + LANES), load(c, DIRECT), zero - ei
    xr, xi = load(notes, STATE_X), load(notes, STATE_X + LANES)
    yr, yi = load(notes, STATE_Y), load(notes, STATE_Y + LANES)
    ax, ay = spread(x, start), spread(y, start)
    u, v = fma(direct, ax, xr), fma(direct, ay, yr)
    note, tiny = 0, splat(1e-80)
    for first in range(start, stop, BLOCK):
        top_x, top_y, top = absolute(u), absolute(v), fma(u, u, v * v)
        if paired:
            for n in range(first + 1, min(first + BLOCK, stop) + 1):
                xr, xi = fma(er, xr, fma(minus_ei, xi, gr * ax)), fma(er, xi, fma(ei, xr, gi * ax))
                yr, yi = fma(er, yr, fma(minus_ei, yi, gr * ay)), fma(er, yi, fma(ei, yr, gi * ay))
                ax, ay = spread(x, n), spread(y, n)
                u, v = fma(direct, ax, xr), fma(direct, ay, yr)
                top_x, top_y = maximum(absolute(u), top_x), maximum(absolute(v), top_y)
                top = maximum(fma(u, u, v * v), top)
            store(notes, note + TOP_Y, top_y)
            store(notes, note + TOP_RADIUS, root(top))
        else:
            for n in range(first + 1, min(first + BLOCK, stop) + 1):
                xr, xi = fma(er, xr, fma(minus_ei, xi, gr * ax)), fma(er, xi, fma(ei, xr, gi * ax))
                ax = spread(x, n)
                u = fma(direct, ax, xr)
                top_x = maximum(absolute(u), top_x)
        store(notes, note + TOP_X, top_x)
        note += NOTE
        # In a silent stretch the state would decay into subnormal numbers, which are slow.
        xr, xi, yr, yi = xr + tiny - tiny, xi + tiny - tiny, yr + tiny - tiny, yi + tiny - tiny
        store(notes, note + STATE_X, xr)
        store(notes, note + STATE_X + LANES, xi)
        store(notes, note + STATE_Y, yr)
        store(notes, note + STATE_Y + LANES, yi)
    return note // NOTE


@inner
def _sum_kinks(a: Floats, start: int, stop: int, kinks: Floats) -> None:
    """For each block, the total change of slope: all that can add to its free vibration."""
    for block in range((stop - start + BLOCK - 1) // BLOCK):
        first = start + block * BLOCK
        total = 0.0
        for n in range(first + 1, min(first + BLOCK, stop)):
            total += abs(a[n + 1] - 2 * a[n] + a[n - 1])
        kinks[block] = total


@inner
def _stray(c: Floats, notes: Floats, state: int, a: Floats, first: int, kinks: float) -> Floats:
    """A bound on how far the response passes its sampled peak within a block."""
    level, slope = spread(a, first), spread(a, first + 1) - spread(a, first)
    sr, si = load(c, FREE_SLOPE), load(c, FREE_SLOPE + LANES)
    wr = fma(load(c, FREE_LEVEL), level, fma(sr, slope, load(notes, state)))
    wi = fma(load(c, FREE_LEVEL + LANES), level, fma(si, slope, load(notes, state + LANES)))
    free = fma(absolute(sr) + absolute(si), splat(kinks), absolute(wr) + absolute(wi))
    return load(c, BULGE) * free


@inner
def _pair(row: Floats, index: int) -> complex:
    return complex(row[index], row[index + LANES])


@inner
def _solve_block(
    c: Floats,
    x: Floats,
    y: Floats,
    first: int,
    stop: int,
    notes: Floats,
    note: int,
    lane: int,
    found: Floats,
    near: tuple[Floats, Floats, Floats],
    peaks: Floats,
) -> None:
    """Solve one period through one block, and raise its peaks."""
    near_x, near_y, directions = near
    sx, sy = _pair(notes, note + STATE_X + lane), _pair(notes, note + STATE_Y + lane)
    decay, drive, direct = _pair(c, DECAY + lane), _pair(c, DRIVE + lane), c[DIRECT + lane]
    by_level, by_slope = _pair(c, FREE_LEVEL + lane), _pair(c, FREE_SLOPE + lane)
    sub_decay, substeps, bulge = (
        _pair(c, SUB_DECAY + lane),
        int(c[SUBSTEPS + lane]),
        c[BULGE + lane],
    )
    peak_x, peak_y, floor = found[PEAK_X + lane], found[PEAK_Y + lane], found[FLOOR + lane]
    u1, v1 = sx.real + direct * x[first], sy.real + direct * y[first]
    count = 0
    for n in range(first, min(first + BLOCK, stop)):
        u0, v0, sx0, sy0 = u1, v1, sx, sy
        sx = decay * sx + complex(drive.real * x[n], drive.imag * x[n])
        sy = decay * sy + complex(drive.real * y[n], drive.imag * y[n])
        u1, v1 = sx.real + direct * x[n + 1], sy.real + direct * y[n + 1]
        if substeps > 1:
            rise_x, rise_y = x[n + 1] - x[n], y[n + 1] - y[n]
            wx, wy = (
                sx0 + by_level * x[n] + by_slope * rise_x,
                sy0 + by_level * y[n] + by_slope * rise_y,
            )
            reach_x = max(abs(u0), abs(u1)) + bulge * (abs(wx.real) + abs(wx.imag))
            reach_y = max(abs(v0), abs(v1)) + bulge * (abs(wy.real) + abs(wy.imag))
            if reach_x > peak_x or reach_y > peak_y or reach_x**2 + reach_y**2 > floor * floor:
                line_x, line_y = u0 - wx.real, v0 - wy.real
                follow = (direct - by_level.real) / substeps
                for _ in range(substeps - 1):
                    wx, wy = wx * sub_decay, wy * sub_decay
                    line_x, line_y = line_x + follow * rise_x, line_y + follow * rise_y
                    u, v = line_x + wx.real, line_y + wy.real
                    peak_x, peak_y = max(peak_x, abs(u)), max(peak_y, abs(v))
                    near_x[count], near_y[count] = u, v
                    count += u * u + v * v > floor * floor
                    if count >= BUFFER:
                        project(near_x, near_y, count, floor, directions, peaks, lane * WIDTH)
                        count = 0
        near_x[count], near_y[count] = u1, v1
        count += u1 * u1 + v1 * v1 > floor * floor
    if count:
        project(near_x, near_y, count, floor, directions, peaks, lane * WIDTH)
    found[PEAK_X + lane], found[PEAK_Y + lane] = peak_x, peak_y


@kernel
def solve(
    groups: Floats,
    x: Floats,
    y: Floats,
    paired: bool,
    rank: int,
    directions: Floats,
    all_peaks: Floats,
    results: Floats,
    notes: Floats,
    scratch: Floats,
) -> None:
    """Fill `results` and `all_peaks`, a row for each group of periods, which must ascend.

    The peaks along the directions are exact from the `rank`-th smallest up; with a rank of 0 there
    is no rotation. Unless `paired`, `y` is zeros.
    """
    near, kinks_x, kinks_y = (scratch[0], scratch[1], directions), scratch[2], scratch[3]
    zero, almost = splat(0.0), splat(1 - 1e-12)
    steps = x.size - 1
    for group in range(len(groups)):
        c, found, peaks = groups[group], results[group], all_peaks[group]
        between = above(load(c, BULGE), zero)
        store(found, FLOOR, zero if rank else splat(math.inf))
        for part in (0, LANES):  # at rest at the first sample
            store(notes, STATE_X + part, load(c, DIRECT + part) * splat(-x[0]))
            store(notes, STATE_Y + part, load(c, DIRECT + part) * splat(-y[0]))
        radius = zero
        for start in range(0, steps, SEGMENT):
            stop = min(start + SEGMENT, steps)
            blocks = _scan(c, x, y, paired, start, stop, notes)
            if between and (group == 0 or steps > SEGMENT):
                _sum_kinks(x, start, stop, kinks_x)
                if paired:
                    _sum_kinks(y, start, stop, kinks_y)
            peak_x, peak_y = load(found, PEAK_X), load(found, PEAK_Y)
            for note in range(0, blocks * NOTE, NOTE):
                peak_x = maximum(load(notes, note + TOP_X), peak_x)
                peak_y = maximum(load(notes, note + TOP_Y), peak_y)
                radius = maximum(load(notes, note + TOP_RADIUS), radius)
            store(found, PEAK_X, peak_x)
            store(found, PEAK_Y, peak_y)
            # The blocks with the sampled peaks go first: they set a high floor for all the rest.
            for leaders in (True, False):
                if not (rank or (between and not leaders)):
                    continue
                if leaders and rank > 1:
                    store(found, FLOOR, maximum(load(found, FLOOR), radius * splat(_LEAST_MIDDLE)))
                for block in range(blocks):
                    note, first = block * NOTE, start + block * BLOCK
                    top_x, top_y = load(notes, note + TOP_X), load(notes, note + TOP_Y)
                    top = load(notes, note + TOP_RADIUS)
                    if leaders:
                        lanes = above(top, radius * almost)
                        lanes |= above(top_x, peak_x * almost) | above(top_y, peak_y * almost)
                    elif between:
                        stray_x = _stray(c, notes, note + STATE_X, x, first, kinks_x[block])
                        stray_y = _stray(c, notes, note + STATE_Y, y, first, kinks_y[block])
                        lanes = above(top + stray_x + stray_y, load(found, FLOOR))
                        lanes |= above(top_x + stray_x, load(found, PEAK_X))
                        lanes |= above(top_y + stray_y, load(found, PEAK_Y))
                    else:
                        lanes = above(top, load(found, FLOOR))
                    while lanes:
                        lane = first_lane(lanes)
                        lanes &= lanes - 1
                        _solve_block(c, x, y, first, stop, notes, note, lane, found, near, peaks)
                for lane in range(LANES if rank else 0):
                    found[FLOOR + lane] = ranked(peaks, lane * WIDTH, rank, found[FLOOR + lane])
            for part in range(0, TOP_X, LANES):
                store(notes, part, load(notes, blocks * NOTE + part))
        for lane in range(LANES if rank else 0):
            pair = next_and_last(peaks, lane * WIDTH, rank, found[FLOOR + lane])
            found[MIDDLE_HIGH + lane], found[FARTHEST + lane] = pair
