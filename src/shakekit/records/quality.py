"""Signs that a channel cannot be trusted."""

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.records.record import Record

_DRIFT = 0.3  # of the peak velocity


def record_flags(record: Record, longest_period: float | None = None) -> list[str]:
    """What makes a record's values doubtful, given the longest period, in s, that they rest on."""
    flags = recording_flags(record)
    for role, samples in record.channels.items():
        if is_dead(samples):
            flags.append(f"{role} dead")
        elif drifts(samples):
            flags.append(f"{role} velocity drift")
    if record.metadata.corrected is False:
        flags.append("uncorrected")
    usable = record.usable_period
    if usable and longest_period and longest_period > usable * (1 + 1e-9):
        flags.append(f"beyond the usable period of {usable:.3g} s")
    return flags


def recording_flags(record: Record) -> list[str]:
    """The doubts that processing cannot remove."""
    clipped = [f"{role} clipped" for role, a in record.channels.items() if is_clipped(a)]
    return list(dict.fromkeys((*record.flags, *clipped)))


def drifts(acceleration: Floats) -> bool:
    """Whether the velocity, integrated from rest, ends far from zero and stays there."""
    velocity = np.cumsum(acceleration)
    tail = velocity[-max(len(velocity) // 5, 1) :]
    offset = abs(tail.mean())
    return bool(offset > _DRIFT * max(velocity.max(), -velocity.min()) and offset > tail.std())


def is_dead(acceleration: Floats) -> bool:
    """Whether the channel never moves."""
    return bool(acceleration.min() == acceleration.max())


def is_clipped(acceleration: Floats) -> bool:
    """Whether the peaks on either side are cut off flat, as by a recorder at full scale."""
    mean = float(acceleration.mean())
    high, low = float(acceleration.max()) - mean, mean - float(acceleration.min())
    # A recorder's range is about symmetric, so the much smaller side has not reached it.
    return any(
        peak > 0.5 * max(high, low) and _has_flat_top(acceleration, mean, sign * peak)
        for sign, peak in ((1, high), (-1, low))
    )


def _has_flat_top(acceleration: Floats, mean: float, peak: float) -> bool:
    edge = mean + 0.8 * peak
    near = np.flatnonzero(acceleration > edge if peak > 0 else acceleration < edge)
    if near.size < 3:
        return False
    gap = 1 - (acceleration[near] - mean) / peak  # below the peak, as a share of it
    level = near[gap < 1e-6]
    top = near[gap < 0.02]
    held = int(np.count_nonzero(top[2:] - top[:-2] == 2))
    # Filters ripple a clipped stretch, but its samples still crowd under the limit. At a
    # rounded crest, fewer than half as many lie in the top 2 % as in the 18 % below.
    crowded = held >= 6 and top.size > 1.2 * (near.size - top.size)
    if not crowded and level.size < 3:
        return False
    values = np.unique(acceleration)
    resolution = float(np.diff(values).min()) / abs(peak)
    if resolution > 0.02:  # a few counts of noise, or a made-up step
        return False
    return crowded or _cuts_a_crest(acceleration, level, abs(peak) * resolution)


def _cuts_a_crest(acceleration: Floats, level: Ints, resolution: float) -> bool:
    """Whether samples at the very peak are too level to be a rounded crest."""
    runs = np.split(level, np.flatnonzero(np.diff(level) > 1) + 1)
    for run in runs[:1000]:
        if run.size >= 3 and run[0] > 0 and run[-1] + 1 < acceleration.size:
            beside = acceleration[[run[0] - 1, run[-1] + 1]]
            if np.abs(beside - acceleration[run[0]]).max() > 8 * resolution:
                return True
    return False
