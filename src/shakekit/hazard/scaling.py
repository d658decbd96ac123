"""The size of a rupture from its magnitude."""

import numpy as np

from shakekit.core.arrays import Floats

CITATIONS = {
    "WC1994": "Wells, D. L. and Coppersmith, K. J. (1994). New empirical relationships among "
    "magnitude, rupture length, rupture width, rupture area, and surface displacement. "
    "Bulletin of the Seismological Society of America 84(4).",
    "PEER": "Hale, C., Abrahamson, N. and Bozorgnia, Y. (2018). Probabilistic seismic hazard "
    "analysis code verification. PEER report 2018/03.",
}


def rupture_size(
    scaling: str, mags: Floats, rake: float, aspect_ratio: float, max_width: float
) -> tuple[Floats, Floats]:
    """Length and width, in km. A rupture that fills the width keeps its area by growing longer."""
    if scaling == "PEER":
        intercept, slope = -4.0, 1.0
    elif 45 < rake < 135:
        intercept, slope = -3.99, 0.98
    elif -135 < rake < -45:
        intercept, slope = -2.87, 0.82
    else:
        intercept, slope = -3.42, 0.90
    area = 10 ** (intercept + slope * mags)
    width = np.minimum(np.sqrt(area / aspect_ratio), max_width)
    return area / width, width
