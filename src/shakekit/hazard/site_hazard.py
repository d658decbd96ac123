"""The hazard at one site: sums over its ruptures and the branches of each measure."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError
from shakekit.core.ims import IM
from shakekit.correlations.copula import both
from shakekit.hazard.bivariate import second_given_first
from shakekit.hazard.forecast import Block, Forecast
from shakekit.hazard.levels import find_levels, to_normal_scale
from shakekit.hazard.sites import Site
from shakekit.hazard.sources import slices
from shakekit.hazard.truncation import Truncation
from shakekit.models.weights import Branch

_KEPT_RUPTURES = 600_000
_IMS_AT_ONCE = 24


@dataclass(frozen=True)
class CavFilter:
    """Counts only the motions whose CAV is above a threshold, in g*s."""

    im: IM
    threshold: float
    rho: Mapping[IM, float]
    """The correlation of CAV with each measure."""


@dataclass(frozen=True)
class Term:
    """One model's distribution of one measure, on the normal scale, for a block of ruptures."""

    block: Block
    im: IM
    branch: int
    weight: float
    mean: Floats
    sigma: Floats
    truncation: Truncation
    cav_chances: Sequence[tuple[float, Floats]] = ()
    """For each CAV model: its weight, and each rupture's chance of passing the filter."""
    rho: float = 0.0

    def epsilon(self, level: float) -> Floats:
        return (level - self.mean) / self.sigma

    def exceedance(self, level: float) -> Floats:
        """Each rupture's chance of passing the level, and the filter if there is one."""
        chance = self.truncation.exceedance(self.epsilon(level))
        if not self.cav_chances:
            return chance
        return np.asarray(sum(w * both(chance, cav, self.rho) for w, cav in self.cav_chances))

    def occurrence(self, level: float) -> Floats:
        """Each rupture's density at the level: the slope of `exceedance`, made positive."""
        z = self.epsilon(level)
        density = self.truncation.density(z) / self.sigma
        if self.cav_chances:
            chance = self.truncation.exceedance(z)
            passing = (w * second_given_first(chance, cav, self.rho) for w, cav in self.cav_chances)
            density *= sum(passing)
        return density

    def rates(self, levels: Floats, plain: bool) -> Floats:
        """The block's annual rates of exceedance, without the branch's weight."""
        rate = self.block.rate
        if self.cav_chances:
            return np.array([np.sum(rate * self.exceedance(level)) for level in levels])
        return self.truncation.total_exceedance(rate, self.mean, self.sigma, levels, plain=plain)


T = TypeVar("T")


class _Replay(Generic[T]):
    """Items that are kept after the first pass if they are few, and are otherwise made anew."""

    def __init__(self, make: Callable[[], Iterable[T]], size: Callable[[T], int]) -> None:
        self._make, self._size = make, size
        self._kept: list[T] | None = None

    def __iter__(self) -> Iterator[T]:
        if self._kept is not None:
            yield from self._kept
            return
        kept, total = [], 0
        for item in self._make():
            total += self._size(item)
            kept.append(item)
            if total > _KEPT_RUPTURES:
                kept.clear()
            yield item
        self._kept = kept if total <= _KEPT_RUPTURES else None


def paired(first: Sequence[Branch], second: Sequence[Branch], branch: int) -> list[float]:
    """The weights of a second measure's models, given a branch of the first.

    Two measures with the same models and weights follow one tree. Otherwise they are independent.
    """
    weights = [{model.name: weight for model, weight in row} for row in (first, second)]
    if weights[0] == weights[1]:
        return [float(model.name == first[branch].model.name) for model, _ in second]
    return [weight for _, weight in second]


class SiteHazard:
    """Curves and levels of any measure. `watch` is shown each block once, as it is first made."""

    def __init__(
        self,
        forecast: Forecast,
        site: Site,
        cav: CavFilter | None = None,
        watch: Callable[[Block], None] | None = None,
    ) -> None:
        self.forecast, self.site, self.cav = forecast, site, cav
        self.truncation, self.source_names = forecast.truncation, forecast.source_names

        # Not a method: a reference cycle would keep the blocks of finished sites in memory.
        def make_blocks() -> Iterator[Block]:
            nonlocal watch
            for block in forecast.blocks(site):
                if watch:
                    watch(block)
                yield block
            watch = None

        self._blocks = _Replay(make_blocks, lambda block: block.rate.size)

    def blocks(self) -> Iterator[Block]:
        return iter(self._blocks)

    @property
    def total_rate(self) -> float:
        """The annual rate of all ruptures in range."""
        return float(sum(block.rate.sum() for block in self.blocks()))

    def unfiltered_terms(self, block: Block, ims: Sequence[IM]) -> Iterator[Term]:
        for model, served in self.forecast.by_model(ims):
            for part in slices(len(served), _IMS_AT_ONCE):
                motion = model.evaluate(served[part], block.scenario)
                for im, mean, sigma in zip(
                    served[part], motion.ln_median, motion.sigma, strict=True
                ):
                    if self.truncation.sigmas == 0 and not np.all(sigma > 0):
                        sigma = np.ones_like(mean)  # only the sign of epsilon counts
                    elif not np.all(sigma > 0):
                        raise InputError(
                            f"{model.name} has no sigma for {im}. For medians, set truncation = 0."
                        )
                    branches = self.forecast.branches(im)
                    index = [other.name for other, _ in branches].index(model.name)
                    weight = branches[index].weight
                    yield Term(block, im, index, weight, mean, sigma, self.truncation)

    def terms(self, ims: Sequence[IM], *, filtered: bool = True) -> Iterator[Term]:
        """A term for each block, measure and branch."""
        for block in self.blocks():
            terms = self.unfiltered_terms(block, ims)
            yield from self._filtered(block, terms, self.cav) if self.cav and filtered else terms

    def _filtered(self, block: Block, terms: Iterable[Term], cav: CavFilter) -> Iterator[Term]:
        level, cav_branches = float(np.log(cav.threshold)), self.forecast.branches(cav.im)
        chances = {t.branch: t.exceedance(level) for t in self.unfiltered_terms(block, [cav.im])}
        for term in terms:
            weights = paired(self.forecast.branches(term.im), cav_branches, term.branch)
            passing = [(weight, chances[i]) for i, weight in enumerate(weights) if weight]
            yield replace(term, cav_chances=passing, rho=cav.rho[term.im])

    def branch_rates(
        self, levels: Mapping[IM, Floats], *, filtered: bool = True
    ) -> dict[IM, Floats]:
        """For each measure, annual rates of exceedance by branch and level."""
        scaled = {im: to_normal_scale(im, row) for im, row in levels.items()}
        rates = {im: np.zeros((len(self.forecast.branches(im)), scaled[im].size)) for im in levels}
        for term in self.terms(list(levels), filtered=filtered):
            rates[term.im][term.branch] += term.rates(scaled[term.im], self.forecast.plain)
        return rates

    def rates(self, im: IM, levels: ArrayLike) -> Floats:
        """The mean curve: annual rates of exceedance at levels in the measure's unit."""
        return self._mean(self.terms([im]), to_normal_scale(im, levels))

    def levels_at(self, im: IM, rates: ArrayLike) -> Floats:
        """The mean curve's level at each annual rate, or NaN where it never has that rate."""
        terms = _Replay(lambda: self.terms([im]), lambda term: term.mean.size)
        wanted = np.atleast_1d(np.asarray(rates, dtype=float))
        stepped = self.truncation.sigmas == 0
        return find_levels(im, lambda x: self._mean(terms, x), wanted, stepped=stepped)

    def _mean(self, terms: Iterable[Term], levels: Floats) -> Floats:
        rates = (term.weight * term.rates(levels, self.forecast.plain) for term in terms)
        return sum(rates, np.zeros(levels.size))
