"""The scaled records that may enter a suite, and the score of a suite made of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from shakekit.core.arrays import Bools, Floats, Ints
from shakekit.selection.ks import ks_statistic, misfit
from shakekit.selection.matching import Quotas

AIM = 0.4
"""The share of the critical value that no KS statistic should exceed."""
MARKS = (0.5, 1.0)
"""Shares of the critical value. A suite wholly under one beats any suite that is not."""

_PENALTY = 100.0
"""Of a statistic above the aim, so that no weighted IM is given up for the sake of the others."""
_MARK_SCORE = 1000.0
_ODDITY_SCORE = 0.15
"""Makes a record at four sigmas in one of ten IMs cost about a quarter of a good fit."""


@dataclass(frozen=True)
class Options:
    """Arrays run over the options. One record may appear at several scales."""

    records: Ints
    probabilities: Floats
    """The target's CDF at each option's value, (IM, option)."""
    weights: Floats
    quotas: Quotas
    count: int
    critical: float
    strains: Floats | float = 0.0
    """The charge for an extreme scale factor."""

    @cached_property
    def oddities(self) -> Floats:
        """What KS does not mind and a structure does: extreme scaling, and a place in a tail."""
        deviates = np.abs(ndtri(self.probabilities.clip(1e-9, 1 - 1e-9)))
        beyond = np.maximum(deviates - ndtri(1 - 0.25 / self.count), 0)
        return misfit(beyond.T, self.weights) + self.strains

    def worst(self, suite: Ints) -> float:
        """The largest KS statistic, as a share of the critical value."""
        return float(ks_statistic(self.probabilities[:, suite]).max() / self.critical)

    def scores(self, suites: Ints) -> Floats:
        """Of one suite or of each row. Lower is better."""
        statistics = ks_statistic(self.probabilities[:, suites]).T
        excess = np.maximum(statistics - AIM * self.critical, 0)
        fit = misfit(statistics, self.weights) + _PENALTY * misfit(excess, self.weights)
        missed = np.searchsorted(MARKS, statistics.max(axis=-1) / self.critical)
        oddity = self.oddities[suites].mean(axis=-1)
        return np.asarray(fit + _MARK_SCORE * missed + _ODDITY_SCORE * oddity)

    def suite_score(self, suite: Ints) -> float:
        return float(self.scores(suite))

    def forbid(self, costs: Floats, members: Ints, entering: Ints) -> None:
        """Make infinite the `costs` (place, entering option) of swaps that a rule forbids."""
        quotas, held, records = self.quotas, self.records[members], self.records[entering]
        taken = np.zeros(len(quotas.kept), dtype=bool)
        taken[held] = True
        again = np.flatnonzero(taken[records])
        rescaled = (records[again] == held[:, None]) & (entering[again] != members[:, None])
        costs[:, again] += np.where(rescaled, 0, np.inf)
        if quotas.per_event < len(members):
            events, held_events = quotas.events[records], quotas.events[held]
            full = np.bincount(held_events, minlength=quotas.events.max() + 1) >= quotas.per_event
            costs[full[events] & (events != held_events[:, None])] = np.inf
        for place in np.flatnonzero(quotas.kept[held]):
            costs[place, records != held[place]] = np.inf


def least_of(values: Floats, count: int) -> Bools:
    """Marks the `count` least values of the last axis. Ties go to the first, on any machine."""
    if values.shape[-1] <= count:
        return np.ones(values.shape, dtype=bool)
    limit = np.partition(values, count - 1, axis=-1)[..., count - 1 : count]
    if np.count_nonzero(within := values <= limit) == limit.size * count:
        return np.asarray(within)
    below, tied = values < limit, values == limit
    room = count - below.sum(axis=-1, keepdims=True)
    return np.asarray(below | (tied & (tied.cumsum(axis=-1) <= room)))
