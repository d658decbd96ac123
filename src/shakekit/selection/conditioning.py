"""The generalized conditional intensity measure (GCIM) distribution of Bradley (2010).

For one rupture, ln IM is multivariate normal. Over many it is a mixture, whose weights are the
rates at which the ruptures give exactly the conditioning level. Ruptures arrive in blocks and are
summed at once, so memory does not grow with their number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError, warn
from shakekit.core.ims import IM
from shakekit.correlations.lookup import Correlations
from shakekit.correlations.pair import deviate, shifted
from shakekit.correlations.repair import repair
from shakekit.correlations.sampling import conditional_matrix
from shakekit.hazard.truncation import Truncation
from shakekit.selection.causes import Causes
from shakekit.selection.mixture import EXACT_COMPONENTS, Mixture, joined
from shakekit.selection.realisations import Branches, Pool
from shakekit.selection.ruptures import Ruptures
from shakekit.selection.targets import Target, condition_label

BRADLEY_2010 = (
    "Bradley, B. A. (2010). A generalized conditional intensity measure approach and holistic "
    "ground-motion selection. Earthquake Engineering and Structural Dynamics 39."
)

_DOUBTFUL_EPSILON = 4.0
_UNREACHABLE_EPSILON = 10.0
_NEGLIGIBLE = 1e-8
"""The share of the weight that may be dropped from a large block."""
_PERFECT = 1 - 1e-9


class Conditioning:
    """Builds the target at one level. Without a conditioning IM it is a scenario's own."""

    def __init__(
        self,
        ims: Sequence[IM],
        correlations: Correlations,
        given: IM | None = None,
        level: float = np.nan,
        truncation: Truncation | None = None,
    ) -> None:
        self._given, self._level, self._correlations = given, level, correlations
        self._truncation = truncation or Truncation()
        rho, sigma_z = correlations.against(given, ims) if given else np.zeros((2, len(ims)))
        self._rho: dict[IM, list[float]] = {}
        for im, median, spread in zip(ims, rho, sigma_z, strict=True):
            band = shifted(median, spread, [deviate(16), deviate(84)])
            self._rho[im] = [median, *band] if given and np.isfinite(spread) else [median]
        self._mixtures: dict[IM, list[Mixture]] = {}
        self._pool: Pool | None = None
        self._causes: Causes | None = None
        self._nearest = np.inf

    def add(self, ruptures: Ruptures) -> None:
        occurrence, exceedance, epsilon = self._weigh(ruptures)
        sums = occurrence.sum(axis=0), exceedance.sum(axis=0)
        self._causes = Causes(ruptures.mag, ruptures.rrup, *sums).joined(self._causes)
        kept = _worth_keeping(occurrence.ravel())
        if not kept.size:
            return
        models, columns = np.divmod(kept, occurrence.shape[1])
        weights, epsilon = occurrence.ravel()[kept], epsilon.ravel()[kept]
        tree = ruptures.predictions[self._given].tree if self._given else None
        conditioned = {}
        for im, correlations in self._rho.items():
            prior = _aligned(ruptures.predictions[im], tree, models, columns)
            variants = [_conditioned(prior, rho, epsilon) for rho in correlations]
            conditioned[im] = variants[0]
            shares = np.outer(prior.weights, weights).ravel()
            new = [Mixture(shares, each.means.ravel(), each.sigmas.ravel()) for each in variants]
            earlier = self._mixtures.get(im, [])
            self._mixtures[im] = [
                joined([mixture, *earlier[k : k + 1]]) for k, mixture in enumerate(new)
            ]
        self._pool = Pool(weights, conditioned).thinned().joined(self._pool)

    def target(self) -> Target:
        """The target of all the ruptures added."""
        self._check_reach()
        assert self._pool is not None
        return Target(
            {im: mixtures[0] for im, mixtures in self._mixtures.items()},
            partial(self._pool.sample, _Matrices(self._correlations, self._given)),
            self._given,
            self._level,
            fixed=frozenset(im for im, rho in self._rho.items() if abs(rho[0]) > _PERFECT),
            bands={im: (m[1], m[2]) for im, m in self._mixtures.items() if len(m) == 3},
            causes=self._causes,
        )

    def _weigh(self, ruptures: Ruptures) -> tuple[Floats, Floats, Floats]:
        """Rates of reaching and of exceeding the level, and its epsilon: (model, rupture)."""
        if self._given is None:
            return ruptures.rates[None], ruptures.rates[None], np.zeros((1, len(ruptures.rates)))
        own = ruptures.predictions[self._given]
        epsilon = (np.log(self._level) - own.means) / own.sigmas
        active = np.abs(epsilon[:, ruptures.rates > 0])
        self._nearest = min(self._nearest, float(active.min(initial=np.inf)))
        density = own.weights[:, None] * self._truncation.density(epsilon) / own.sigmas
        chance = own.weights[:, None] * self._truncation.exceedance(epsilon)
        rates = ruptures.rates
        if ruptures.exceeding:
            total = chance.sum(axis=0)
            self._check_bins(rates, total)
            rates = np.divide(rates, total, out=np.zeros_like(rates), where=total > 1e-200)
        return rates * density, rates * chance, epsilon

    def _check_bins(self, shares: Floats, chances: Floats) -> None:
        lost = shares[chances <= 1e-200].sum() / shares.sum()
        if 0.001 < lost < 1:
            warn(
                f"{self._condition}: with these models and this truncation, bins that hold "
                f"{lost:.1%} of the disaggregation cannot reach the level. They are left out."
            )

    def _check_reach(self) -> None:
        if self._given is None:
            return
        distance = f"{self._nearest:.1f} standard deviations from the nearest median"
        if self._pool is None or self._nearest > _UNREACHABLE_EPSILON:
            limit = self._truncation.sigmas
            beyond = f", beyond the truncation at {limit:g}" if self._nearest >= limit else ""
            reason = f"it lies {distance}{beyond}" if self._nearest < np.inf else "none has a rate"
            raise InputError(
                f"no rupture can reach {self._condition}: {reason}. Check the level and its unit."
            )
        if self._nearest > _DOUBTFUL_EPSILON:
            warn(f"{self._condition} lies {distance}, where the models have no data.")

    @property
    def _condition(self) -> str:
        return condition_label(self._given, self._level)


@dataclass(frozen=True)
class _Matrices:
    """Valid correlation matrices, made only if records are selected, and then only once."""

    correlations: Correlations
    given: IM | None
    made: dict[tuple[IM, ...], Floats] = field(default_factory=dict)

    def __call__(self, ims: tuple[IM, ...]) -> Floats:
        if ims not in self.made:
            self.made[ims] = self._make(ims)
        return self.made[ims]

    def _make(self, ims: tuple[IM, ...]) -> Floats:
        """The conditional matrix is the one repaired, so each marginal keeps its published rho."""
        names = [im.name for im in ims]
        if self.given is None:
            return repair(self.correlations.matrix(ims), names).matrix
        matrix = conditional_matrix(self.correlations.matrix([self.given, *ims]), 0)
        return repair(matrix, names, f"the correlation matrix given {self.given}").matrix


def _worth_keeping(weights: Floats) -> Ints:
    least = _NEGLIGIBLE * weights.mean() if len(weights) > EXACT_COMPONENTS else 0.0
    return np.flatnonzero(weights > least)


def _aligned(branches: Branches, tree: object, models: Ints, columns: Ints) -> Branches:
    """An IM's predictions for each (model of the conditioning IM, rupture).

    An IM on the same logic tree follows that model. Any other splits by its own prior weights.
    """
    if branches.tree != tree:
        return branches.taken(columns)
    means, sigmas = branches.means[models, columns], branches.sigmas[models, columns]
    return Branches(tree, np.ones(1), means[None], sigmas[None])


def _conditioned(prior: Branches, rho: float, epsilon: Floats) -> Branches:
    means = prior.means + prior.sigmas * (rho * epsilon)
    return Branches(prior.tree, prior.weights, means, prior.sigmas * np.sqrt(max(1 - rho**2, 0)))
