"""A block of ruptures, with what the weighted models predict for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.ims import IM
from shakekit.models.estimation import Estimates
from shakekit.models.scenario import Scenario
from shakekit.models.weights import ModelSet
from shakekit.selection.realisations import Branches


@dataclass(frozen=True)
class Ruptures:
    rates: Floats
    mag: Floats
    rrup: Floats
    predictions: Mapping[IM, Branches]
    exceeding: bool = False
    """The rates are those of exceeding the level, as in an imported disaggregation."""


def predict_ruptures(
    models: ModelSet, ims: Sequence[IM], scenario: Scenario, rates: Floats
) -> Ruptures:
    """Evaluate each model once for all the IMs that it serves."""
    moments = {}
    for model, served in models.by_model(ims):
        motion = model.evaluate(served, scenario)
        for im, mean, sigma in zip(served, motion.ln_median, motion.sigma, strict=True):
            moments[model.name, im] = mean, sigma
    predictions = {}
    for im in ims:
        tree = tuple(sorted((b.model.name, b.weight) for b in models.resolve(im) if b.weight > 0))
        means, sigmas = np.array([moments[name, im] for name, _ in tree]).swapaxes(0, 1)
        predictions[im] = Branches(tree, np.array([weight for _, weight in tree]), means, sigmas)
    mag = np.broadcast_to(scenario.get("mag"), len(scenario))
    rrup = np.broadcast_to(Estimates(scenario).rrup, len(scenario))
    return Ruptures(rates, mag, rrup, predictions)
