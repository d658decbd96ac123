"""The magnitudes and distances behind a target, and the bounds that they suggest for records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shakekit.core.arrays import Floats

TARBALI_BRADLEY_2016 = (
    "Tarbali, K. and Bradley, B. A. (2016). The effect of causal parameter bounds in PSHA-based "
    "ground motion selection. Earthquake Engineering and Structural Dynamics 45."
)


@dataclass(frozen=True)
class Causes:
    """Rates by magnitude and rupture distance (km), of reaching a level and of exceeding it."""

    mag: Floats
    rrup: Floats
    occurrence: Floats
    exceedance: Floats

    def joined(self, other: "Causes | None") -> "Causes":
        """Both together, summed to 0.01 in magnitude and 0.1 km."""
        parts = [pd.DataFrame(vars(part)) for part in (self, other) if part]
        table = pd.concat(parts).round({"mag": 2, "rrup": 1})
        sums = table.groupby(["mag", "rrup"], as_index=False, dropna=False).sum()
        return Causes(**{name: sums[name].to_numpy() for name in vars(self)})

    def binned(self) -> tuple[Floats, Floats, Floats]:
        """Mean magnitude, mean distance and share of occurrence, in cells fit to draw."""
        shares = self.occurrence / self.occurrence.sum()
        moments = pd.DataFrame(
            {"mag": self.mag * shares, "rrup": self.rrup * shares, "share": shares}
        )
        cells = moments.groupby(
            [np.floor(self.mag / 0.25), np.floor(np.log1p(self.rrup) / 0.35)]
        ).sum()
        mag, rrup, share = cells[cells["share"] > 1e-4].to_numpy().T
        return mag / share, rrup / share, share

    def mean(self, values: Floats) -> float:
        """The mean magnitude or distance, given that the level is reached."""
        return float(np.average(values, weights=self.occurrence))


def automatic_bounds(causes: Causes, vs30: float | None) -> dict[str, tuple[float, float]]:
    """Tarbali and Bradley's (2016) criterion AC, from the disaggregation of exceedance."""

    def percentiles(values: Floats) -> Floats:
        shares = [0.01, 0.1, 0.9, 0.99]
        return np.quantile(values, shares, weights=causes.exceedance, method="inverted_cdf")

    m1, m10, m90, m99 = percentiles(causes.mag)
    r1, r10, r90, r99 = percentiles(causes.rrup)
    bounds = {
        "mag": (min(m1, m10 - 0.5), max(m99, m90 + 0.5)),
        "rrup": (min(r1, 0.5 * r10), max(r99, 1.5 * r90)),
        "vs30": (0.5 * vs30, 1.5 * vs30) if vs30 else (np.nan, np.nan),
    }
    return {
        name: (round(float(low), 6), round(float(high), 6))
        for name, (low, high) in bounds.items()
        if np.isfinite(low + high)
    }
