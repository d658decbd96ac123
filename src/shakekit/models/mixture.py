"""Weighted models as one distribution."""

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.models.motion import Motion

MIXTURE = "mixture"


def mix(motions: Motion, weights: Floats) -> tuple[Motion, Floats]:
    """The mean and deviations of a mixture's logarithm, and the spread of its models' means.

    The models lie along the first axis. Sigma includes the spread, while tau and phi, to which
    it does not belong, are root mean squares: sigma² = tau² + phi² + spread².
    """
    used = np.flatnonzero(weights)

    def mean(values: Floats) -> Floats:
        return sum((weights[i] * values[i] for i in used), np.zeros(values.shape[1:]))

    centre = mean(motions.ln_median)
    between = mean((motions.ln_median - centre) ** 2)
    sigma, tau, phi = (mean(deviation**2) for deviation in motions[1:])
    return Motion(centre, np.sqrt(sigma + between), np.sqrt(tau), np.sqrt(phi)), np.sqrt(between)
