"""The exact recurrence of a damped oscillator under piecewise-linear acceleration.

The response is the real part of z, with z' = λ z + κ a and λ = -ζω + iω√(1 - ζ²). κ is chosen so
that this is the pseudo-acceleration, or else the absolute acceleration. Over one step

    z[n+1] = E z[n] + P a[n] + Q a[n+1],

and s = z - Q a needs one sample only: s[n+1] = E s[n] + (EQ + P) a[n].

Within a step, z is a straight line plus a free vibration w exp(λt). Interpolating the record
linearly therefore changes nothing at the samples, and the points between them follow from w.
"""

import math

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.measures.kernels.simd import LANES

# Where each coefficient starts in a group of eight periods. A complex one takes two vectors.
DECAY = 0 * LANES  # E
DRIVE = 2 * LANES  # EQ + P
DIRECT = 4 * LANES  # Q
FREE_LEVEL = 6 * LANES  # w = s + FREE_LEVEL a[n] + FREE_SLOPE (a[n+1] - a[n])
FREE_SLOPE = 8 * LANES
SUB_DECAY = 10 * LANES  # E for one substep
SUBSTEPS = 12 * LANES
BULGE = 13 * LANES  # between samples, the response strays from its chord by at most BULGE |w|
GROUP = 14 * LANES

POINTS_PER_PERIOD = 10


def coefficients(
    periods: Floats, dt: float, damping: float, absolute: bool, interpolate: bool
) -> Floats:
    """One row for each group of eight periods. The last period fills the last group."""
    period = np.pad(periods, (0, -len(periods) % LANES), mode="edge")
    turn = 2 * np.pi * dt / period
    pole = complex(-damping, math.sqrt(1 - damping**2))
    h = pole * turn  # λ dt
    gain = 1j * turn / pole.imag * (-(pole**2) if absolute else 1)  # κ dt
    # (exp(h) - 1 - h) / h², by its series where the difference would cancel
    series = np.polyval([1 / math.factorial(k) for k in range(15, 1, -1)], h)
    ramp = np.where(turn < 0.3, series, (np.exp(h) - 1 - h) / h**2)
    decay, direct = np.exp(h), gain * ramp
    drive = decay * direct + gain * (1 + h * ramp - ramp)
    substeps = np.maximum(np.ceil(interpolate * POINTS_PER_PERIOD * dt / period - 1e-9), 1)
    pairs = (decay, drive, direct, direct + gain / h, gain / h**2, np.exp(h / substeps))
    rows = [part for pair in pairs for part in (pair.real, pair.imag)]
    rows += [substeps, np.where(substeps > 1, np.minimum(turn**2 / 8, 2), 0)]
    grouped = np.reshape(rows, (len(rows), -1, LANES)).transpose(1, 0, 2)
    return np.ascontiguousarray(grouped).reshape(-1, GROUP)
