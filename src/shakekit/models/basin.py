"""Typical basin depths for a Vs30 in m/s, each from the model that is named."""

import numpy as np

from shakekit.core.arrays import Bools, Floats
from shakekit.models.scenario import Scenario


def z1pt0_as08(vs30: Floats) -> Floats:
    """Z1.0 in m."""
    ln_soil = 6.745 - 1.35 * np.log(np.maximum(vs30, 180) / 180)
    return np.exp(np.where(vs30 > 500, 5.394 - 4.48 * np.log(vs30 / 500), ln_soil))


def z1pt0_cy08(vs30: Floats) -> Floats:
    """Z1.0 in m."""
    return np.exp(28.5 - 3.82 / 8 * np.log(vs30**8 + 378.7**8))


def z1pt0_cy14(s: Scenario) -> Floats:
    """Z1.0 in m. BSSA14 and AS16 use it too."""
    return _z1pt0_west2(s, slope=7.15, knee=570.94, japanese_knee=412.39)


def z1pt0_ask14(s: Scenario) -> Floats:
    """Z1.0 in m."""
    return _z1pt0_west2(s, slope=7.67, knee=610, japanese_knee=412)


def _z1pt0_west2(s: Scenario, slope: float, knee: float, japanese_knee: float) -> Floats:
    square = s.vs30**2
    ln_depth = -slope / 4 * np.log((square**2 + knee**4) / (1360**4 + knee**4))
    if (japan := s.among("region", "japan")).any():
        ratio = (square + japanese_knee**2) / (1360**2 + japanese_knee**2)
        ln_depth = np.where(japan, -5.23 / 2 * np.log(ratio), ln_depth)
    depth: Floats = np.exp(ln_depth)
    return depth


def z2pt5_cb08(s: Scenario) -> Floats:
    """Z2.5 in km, from Z1.0 where that is known (Campbell and Bozorgnia 2007)."""
    given = s.get("z1pt0")
    return 0.519 + 3.595e-3 * np.where(np.isnan(given), z1pt0_as08(s.vs30), given)


def z2pt5_cb14(vs30: Floats | float, japan: Bools) -> Floats:
    """Z2.5 in km."""
    ln_vs30 = np.log(vs30)
    return np.exp(np.where(japan, 5.359 - 1.102 * ln_vs30, 7.089 - 1.144 * ln_vs30))
