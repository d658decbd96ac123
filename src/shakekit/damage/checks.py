"""The three OBE checks on one recorded component."""

from dataclasses import dataclass

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.damage.design_spectrum import DesignCurve
from shakekit.measures.cumulative import CAV_STD_THRESHOLD, cav_std, cav_std_history
from shakekit.measures.obe import (
    CAV_LIMIT,
    DAMPING,
    PSA_BAND,
    PSA_FLOOR,
    PSV_BAND,
    PSV_FLOOR,
    band_frequencies,
    pseudo_velocity,
)
from shakekit.measures.oscillator import peak_response

# Moving the windows changes CAV_STD by about a factor of two at the very most.
_NEAR_LIMIT = 2.5
_OFFSETS = np.arange(1, 20) / 20


@dataclass(frozen=True)
class SpectralCheck:
    """A spectrum and its limit over one band: PSA in g or PSV in cm/s, by frequency in Hz."""

    frequencies: Floats
    values: Floats
    limits: Floats
    floor: float

    @property
    def ratios(self) -> Floats:
        return self.values / self.limits

    @property
    def ratio(self) -> float:
        """The largest ratio to the limit. Above 1, the check is exceeded."""
        return float(self.ratios.max())

    @property
    def frequency(self) -> float:
        """Where the ratio is largest."""
        return float(self.frequencies[self.ratios.argmax()])

    @property
    def floor_ratio(self) -> float:
        """The ratio as it would be with no design spectrum."""
        return float(self.values.max()) / self.floor


@dataclass(frozen=True)
class ComponentChecks:
    """The checks of one component. CAV_STD is in g*s."""

    psa: SpectralCheck
    psv: SpectralCheck
    window_edges: Floats
    cav_history: Floats
    cav_range: tuple[float, float] | None
    """The least and greatest CAV_STD as the windows move, where it is near the limit."""

    @property
    def cav_std(self) -> float:
        return float(self.cav_history[-1])

    @property
    def cav_ratio(self) -> float:
        return self.cav_std / CAV_LIMIT

    def spectral(self, psv_check: bool) -> tuple[SpectralCheck, ...]:
        """The spectral checks that count."""
        return (self.psa, self.psv) if psv_check else (self.psa,)


def check_component(acceleration: Floats, dt: float, design: DesignCurve | None) -> ComponentChecks:
    """Check acceleration in g, at its full length, against the floors and a design spectrum."""
    corners = () if design is None else design.frequencies.tolist()
    high, low = band_frequencies(PSA_BAND, corners), band_frequencies(PSV_BAND, corners)
    psa = peak_response(acceleration, dt, 1 / np.concatenate([high, low]), DAMPING)
    psa_limits, psv_limits = np.full(len(high), PSA_FLOOR), np.full(len(low), PSV_FLOOR)
    if design is not None:
        psa_limits = np.maximum(psa_limits, design.at(high))
        psv_limits = np.maximum(psv_limits, pseudo_velocity(design.at(low), low))
    edges, history = cav_std_history(acceleration, dt)
    cav_range = None
    if CAV_LIMIT / _NEAR_LIMIT < history[-1] < CAV_LIMIT * _NEAR_LIMIT:
        values = [float(history[-1]), *_shifted_cav_std(acceleration, dt)]
        cav_range = min(values), max(values)
    return ComponentChecks(
        SpectralCheck(high, psa[: len(high)], psa_limits, PSA_FLOOR),
        SpectralCheck(low, pseudo_velocity(psa[len(high) :], low), psv_limits, PSV_FLOOR),
        edges,
        history,
        cav_range,
    )


def _shifted_cav_std(acceleration: Floats, dt: float) -> list[float]:
    """CAV_STD at each offset. Only the stretch that some window could count is read."""
    loud = np.flatnonzero(np.abs(acceleration) > 0.99 * CAV_STD_THRESHOLD)
    margin = int(1 / dt) + 2
    start = max(int(loud[0]) - margin, 0)
    stretch = acceleration[start : loud[-1] + margin + 1]
    return [cav_std(stretch, dt, round(shift - start * dt, 9) % 1) for shift in _OFFSETS]
