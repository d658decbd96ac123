"""Random vectors of intensity measures from a mixture over ruptures and models."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.core.ims import IM
from shakekit.correlations.sampling import draw
from shakekit.selection.mixture import EXACT_COMPONENTS


@dataclass(frozen=True)
class Branches:
    """The mean and standard deviation of ln IM from each weighted model, (model, rupture)."""

    tree: Hashable
    """Equal for IMs that have the same models and weights, which then vary together."""
    weights: Floats
    means: Floats
    sigmas: Floats

    def taken(self, columns: Ints) -> "Branches":
        return Branches(self.tree, self.weights, self.means[:, columns], self.sigmas[:, columns])


@dataclass(frozen=True)
class Pool:
    """Weighted ruptures with their conditional moments: all of them, or a sample if many."""

    weights: Floats
    branches: Mapping[IM, Branches]

    def thinned(self) -> "Pool":
        """At most EXACT_COMPONENTS ruptures, by stratified resampling."""
        if len(self.weights) <= EXACT_COMPONENTS:
            return self
        totals = np.cumsum(self.weights)
        # Evenly spaced points could fall in step with a grid of ruptures.
        offsets = np.random.default_rng(len(totals)).random(EXACT_COMPONENTS)
        step = totals[-1] / EXACT_COMPONENTS
        hits = np.searchsorted(totals, (np.arange(EXACT_COMPONENTS) + offsets) * step)
        columns, counts = np.unique(hits.clip(max=len(totals) - 1), return_counts=True)
        return Pool(counts * step, {im: b.taken(columns) for im, b in self.branches.items()})

    def joined(self, other: "Pool | None") -> "Pool":
        if other is None:
            return self
        branches = {
            im: Branches(
                own.tree,
                own.weights,
                np.hstack([own.means, other.branches[im].means]),
                np.hstack([own.sigmas, other.branches[im].sigmas]),
            )
            for im, own in self.branches.items()
        }
        return Pool(np.concatenate([self.weights, other.weights]), branches).thinned()

    def sample(
        self,
        correlation: Callable[[tuple[IM, ...]], Floats],
        ims: Sequence[IM],
        count: int,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        """Draw a rupture, a model from each logic tree, and then correlated residuals."""
        ruptures = rng.choice(len(self.weights), count, p=self.weights / self.weights.sum())
        models: dict[Hashable, Ints] = {}
        means, sigmas = np.empty((2, count, len(ims)))
        for column, im in enumerate(ims):
            own = self.branches[im]
            if own.tree not in models:
                shares = own.weights / own.weights.sum()
                models[own.tree] = rng.choice(len(shares), count, p=shares)
            means[:, column] = own.means[models[own.tree], ruptures]
            sigmas[:, column] = own.sigmas[models[own.tree], ruptures]
        return means + sigmas * draw(correlation(tuple(ims)), count, rng), sigmas
