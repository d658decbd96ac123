"""Bringing channels onto one time axis."""

import math
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError
from shakekit.records.channel import MAX_SAMPLES, Channel
from shakekit.records.quality import is_dead

_NEGLIGIBLE = 0.02  # of a step: less than the rounding of a header's clock
_SAME_STEP = 1e-6


@dataclass
class Aligned:
    channels: dict[str, Channel]
    notes: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)


def align(channels: dict[str, Channel], name: str) -> Aligned:
    """Start the channels together, and give the horizontals one step."""
    result = Aligned(dict(channels))
    _start_together(result, name)
    if "H1" in channels and "H2" in channels:
        _share_step(result, name)
    return result


def _start_together(result: Aligned, name: str) -> None:
    starts = {role: t for role, c in result.channels.items() if (t := c.metadata.start_time)}
    if len(set(starts.values())) < 2:
        return
    # Samples are interpolated only where they must be: a horizontal sets the clock.
    leader = max([role for role in starts if role != "V"], key=starts.__getitem__)
    step = result.channels[leader].dt
    wait = (max(starts.values()) - starts[leader]).total_seconds()
    common = starts[leader] + timedelta(seconds=round(wait / step) * step)
    for role, start in starts.items():
        channel, early = result.channels[role], (common - start).total_seconds()
        samples, shift = channel.acceleration, max(early / channel.dt, 0.0)
        if shift < _NEGLIGIBLE:
            continue
        if shift > len(samples) / 2:
            raise InputError(
                f"{name}: {channel.file or role} starts {early:g} s before another channel, and "
                "they hardly overlap. If they are separate recordings, give them one at a time."
            )
        whole = round(shift)
        kept = samples
        if role != "V" and abs(shift - whole) > _NEGLIGIBLE and not is_dead(samples):
            kept = _shifted(samples, shift - whole)
        size = np.abs(samples - samples.mean())
        if whole and size[:whole].max() > 0.5 * size.max() and whole * channel.dt > 1:
            result.flags.append(f"{role} cut short")
        about = replace(channel.metadata, start_time=common)
        result.channels[role] = replace(channel, acceleration=kept[whole:], metadata=about)
        result.notes.append(f"{role} started {early:.4g} s early and was aligned with the others")


def _shifted(samples: Floats, fraction: float) -> Floats:
    """The band-limited signal a fraction of a step later: linear weights would dull its peaks."""
    offsets = np.arange(-16, 17) - fraction
    weights = np.sinc(offsets) * np.cos(np.pi * offsets / 34) ** 2
    padded = np.pad(samples, 16, mode="reflect", reflect_type="odd")
    return np.correlate(padded, weights / weights.sum())


def _share_step(result: Aligned, name: str) -> None:
    fine, coarse = sorted(("H1", "H2"), key=lambda role: result.channels[role].dt)
    step, channel = result.channels[fine].dt, result.channels[coarse]
    if math.isclose(step, channel.dt, rel_tol=_SAME_STEP):
        return
    count = int((len(channel.acceleration) - 1) * channel.dt / step + 1e-6) + 1
    if channel.dt > 10 * step or count > MAX_SAMPLES:
        raise InputError(
            f"{name}: the time steps of the horizontals, {step:g} and {channel.dt:g} s, "
            "are too far apart for one record. Give the files one at a time."
        )
    old = np.arange(len(channel.acceleration)) * channel.dt
    samples = np.interp(np.arange(count) * step, old, channel.acceleration)
    result.channels[coarse] = replace(channel, acceleration=samples, dt=step)
    result.notes.append(
        f"the horizontals differ in time step, so {coarse} was interpolated linearly "
        f"from {channel.dt:g} to {step:g} s"
    )
