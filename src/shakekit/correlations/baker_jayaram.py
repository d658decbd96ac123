"""Baker and Jayaram (2008): the correlation of spectral accelerations at two periods."""

import numpy as np
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats

NAME = "BJ08"
CITATION = (
    "Baker, J. W. and Jayaram, N. (2008). Correlation of spectral acceleration values from NGA "
    "ground motion models. Earthquake Spectra 24(1), 299-317."
)
PERIODS = (0.01, 10.0)


def sa_correlation(t1: ArrayLike, t2: ArrayLike) -> Floats:
    """The correlation of ln SA at periods t1 and t2, in s, which broadcast.

    The caller keeps the periods within `PERIODS`.
    """
    short, long = np.minimum(t1, t2), np.maximum(t1, t2)
    c1 = 1 - np.sin(0.366 * np.log(long / np.maximum(short, 0.109)))  # cos(π/2 - x) = sin x
    capped = np.minimum(long, 0.2)  # C2 is not used beyond, where its exponential overflows
    c2 = 1 - 0.105 * (1 - 1 / (1 + np.exp(100 * capped - 5))) * (long - short) / (long - 0.0099)
    c4 = c1 + 0.5 * (np.sqrt(c1) - c1) * (1 + np.cos(np.pi * short / 0.109))
    mixed = np.where(long < 0.2, np.minimum(c2, c4), c4)
    return np.where(long <= 0.109, c2, np.where(short > 0.109, c1, mixed))
