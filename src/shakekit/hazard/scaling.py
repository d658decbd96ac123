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
    scaling: str, mags: Floats, rake: Floats | float, aspect_ratio: float, room: Floats | float
) -> tuple[Floats, Floats]:
    """Length and width, in km. A rupture that fills the `room` down dip grows longer instead."""
    if scaling == "PEER":
        area = 10 ** (mags - 4)
    else:
        strike_slip = np.abs(np.abs(rake) - 90) >= 45
        dip_slip = np.where(np.greater(rake, 0), 0.98 * mags - 3.99, 0.82 * mags - 2.87)
        area = 10 ** np.where(strike_slip, 0.90 * mags - 3.42, dip_slip)
    width = np.minimum(np.sqrt(area / aspect_ratio), room)
    return area / width, width
