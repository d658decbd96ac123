"""The correlation of one pair of measures, with its uncertainty."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats
from shakekit.core.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Correlation:
    """How the logarithms of two measures vary together for one earthquake and site.

    Attributes
    ----------
    im1, im2 : str
        The measures.
    rho : float
        The median correlation of their total residuals.
    sigma_z : float
        The standard deviation of atanh(rho). NaN where the model gives none.
    model : str
        Where the value comes from. It starts with "derived" if no model states the pair.
    citations : tuple of str
        The papers to cite.
    """

    im1: str
    im2: str
    rho: float
    sigma_z: float
    model: str
    citations: tuple[str, ...] = field(default=(), repr=False)

    def percentile(self, percent: float) -> float:
        """A percentile of the correlation: tanh(atanh(rho) + x sigma_z) for a standard normal x.

        Parameters
        ----------
        percent : float
            Above 0 and below 100.

        Returns
        -------
        float
            NaN where there is no sigma_z, but for the 50th percentile, which is `rho`.
        """
        if percent == 50:
            return self.rho
        return float(shifted(self.rho, self.sigma_z, deviate(percent)))


def deviate(percent: float) -> float:
    """The standard normal value at a percentile."""
    if not 0 < percent / 100 < 1:
        raise UsageError(f"a percentile lies above 0 and below 100, not at {percent:g}.")
    return NormalDist().inv_cdf(percent / 100)


def shifted(rho: ArrayLike, sigma_z: ArrayLike, deviates: ArrayLike) -> Floats:
    """tanh(atanh(rho) + deviates * sigma_z), by the addition rule, which also holds at rho = 1."""
    step = np.tanh(np.clip(np.multiply(deviates, sigma_z), -15, 15))
    return np.asarray(np.add(rho, step) / (1 + np.multiply(rho, step)), dtype=float)


def pair_table(pairs: Iterable[Correlation], percentiles: Iterable[float] = ()) -> "pd.DataFrame":
    """A row for each pair, with the 16th, the 84th and any other percentiles."""
    import pandas as pd

    rows = list(pairs)
    rho, sigma_z = np.array([[pair.rho, pair.sigma_z] for pair in rows]).reshape(-1, 2).T
    return pd.DataFrame(
        {
            "im1": [pair.im1 for pair in rows],
            "im2": [pair.im2 for pair in rows],
            "rho": rho,
            "sigma_z": sigma_z,
            **{
                f"rho{percent:g}": rho if percent == 50 else shifted(rho, sigma_z, deviate(percent))
                for percent in sorted({16, 84, *percentiles})
            },
            "model": [pair.model for pair in rows],
        }
    )
