"""Swapping one record for another until the suite fits its target.

The KS statistic looks only at the worst point of each IM, so most swaps leave it unchanged and a
search on it alone stalls. The Cramér-von Mises statistic sees every point, and is a sum over pairs
of records, which prices all possible swaps at once. It leads the search, and KS judges the result.
Neither minds how far out in a tail a record lies, though a structure does, so that is charged too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from shakekit.core.arrays import Bools, Floats, Ints
from shakekit.selection.ks import ks_statistic, misfit
from shakekit.selection.matching import Quotas

_STEPS = 300
"""Swaps of the walk from each start. It goes uphill where it must, to leave a local minimum."""
_RESTING = 8
"""Steps for which a record that has left the suite may not return."""
_TRIED = 400
"""The most promising swaps, of which the KS statistics are computed in a step of the descent."""
_RETRIES = 6
"""Further walks, which lean on the IMs that fit worst, while some IM is above the aim."""
_TAIL_SCORE, _TAIL_PRICE = 0.15, 0.008
"""Both make a record at four sigmas in one of ten IMs cost about a quarter of a good fit."""
_PENALTY = 100.0
"""Of a statistic above the aim, so that no weighted IM is given up for the sake of the others."""


@dataclass(frozen=True)
class Options:
    """The scaled records that may enter a suite. One record may appear at several scales."""

    records: Ints
    probabilities: Floats
    """The target's CDF at each option's value, (IM, option)."""
    weights: Floats
    quotas: Quotas
    count: int
    aim: float
    """The KS statistic that no IM should exceed."""

    @cached_property
    def tails(self) -> Floats:
        """How far each option lies beyond the outermost place that a suite has for it."""
        deviates = np.abs(ndtri(self.probabilities.clip(1e-9, 1 - 1e-9)))
        beyond = np.maximum(deviates - ndtri(1 - 0.25 / self.count), 0)
        return misfit(beyond.T, self.weights)

    def statistics(self, suites: Ints) -> Floats:
        """KS by IM, of one suite or of each row."""
        return ks_statistic(self.probabilities[:, suites]).T

    def scores(self, suites: Ints) -> Floats:
        statistics = self.statistics(suites)
        excess = np.maximum(statistics - self.aim, 0)
        fit = misfit(statistics, self.weights) + _PENALTY * misfit(excess, self.weights)
        return np.asarray(fit + _TAIL_SCORE * self.tails[suites].mean(axis=-1))

    def suite_score(self, suite: Ints) -> float:
        return float(self.scores(suite))


def improve(options: Options, starts: list[Ints]) -> Ints:
    """The best suite that swaps reach from any of `starts`. It scores no worse than they do."""
    guide = options.weights
    suites = [_descend(options, _walk(options, start, guide), guide) for start in starts]
    best = latest = min(suites, key=options.suite_score)
    for _ in range(_RETRIES):
        if options.statistics(best).max() <= options.aim:
            break
        guide = guide * (options.statistics(latest) / options.aim).clip(0.7, 1.5) ** 3
        guide /= guide.sum()
        latest = _descend(options, _walk(options, latest, guide), guide)
        best = min(best, latest, key=options.suite_score)
    return best


class Swaps:
    """A suite, and the change in its Cramér-von Mises statistic that each swap would make."""

    def __init__(self, options: Options, members: Ints, guide: Floats) -> None:
        """`guide` weighs the IMs."""
        self.options, self._guide = options, guide
        self.members = members.copy()
        self._events = options.quotas.events[options.records]
        u = options.probabilities
        self._squares = np.einsum("i,io->o", guide, u * u) / 2
        self._own = 2 * self._squares - np.einsum("i,io->o", guide, u)
        self._own += 2 * _TAIL_PRICE * options.count * options.tails
        self._larger, self._costs = np.empty_like(u), np.empty((len(members), u.shape[1]))
        self._pairs = np.array([self._pair_terms(member) for member in members])
        self._totals = self._pairs.sum(axis=0) + self._own / 2

    def swap(self, place: int, option: int) -> None:
        self.members[place] = option
        terms = self._pair_terms(option)
        self._totals += terms - self._pairs[place]
        self._pairs[place] = terms

    def changes(self) -> Floats:
        """By (place, option); infinite where the swap is not allowed. The next call reuses it."""
        places = np.arange(len(self.members))
        costs = np.subtract(self._totals, self._pairs, out=self._costs)
        costs -= costs[places, self.members][:, None]

        records, quotas = self.options.records, self.options.quotas
        held, held_events = records[self.members], self._events[self.members]
        again = np.flatnonzero(np.isin(records, held, kind="table"))
        costs[:, again] += np.where(records[again] == held[:, None], 0, np.inf)
        if quotas.per_event < len(places):
            taken = np.bincount(held_events, minlength=quotas.events.max() + 1)
            full = taken[self._events] >= quotas.per_event
            costs[full & (self._events != held_events[:, None])] = np.inf
        for place in np.flatnonzero(quotas.kept[held]):
            costs[place, records != held[place]] = np.inf
        costs[places, self.members] = np.inf
        return np.asarray(costs)

    def _pair_terms(self, option: int) -> Floats:
        """The weighted sum of (u² + v²)/2 - max(u, v), between one option and all of them."""
        u = self.options.probabilities
        np.maximum(u, u[:, [option]], out=self._larger)
        larger = np.einsum("i,io->o", self._guide, self._larger)
        return np.asarray(self._squares + self._squares[option] - larger)


def _walk(options: Options, start: Ints, guide: Floats) -> Ints:
    """A tabu search. It returns the best suite that it passed."""
    suite = Swaps(options, start, guide)
    best, least = start, options.suite_score(start)
    left: list[int] = []
    for _ in range(_STEPS):
        changes = suite.changes()
        changes[:, left[-_RESTING:]] = np.inf
        place, option = divmod(int(changes.argmin()), changes.shape[1])
        if np.isinf(changes[place, option]):
            break
        left.append(suite.members[place])
        suite.swap(place, option)
        if (score := options.suite_score(suite.members)) < least:
            best, least = suite.members.copy(), score
    return best


def _descend(options: Options, start: Ints, guide: Floats) -> Ints:
    """Make the swap that lowers the score most, until none of those tried does."""
    suite = Swaps(options, start, guide)
    least = options.suite_score(start)
    while True:
        changes = suite.changes()
        tried = np.flatnonzero(least_of(changes.ravel(), _TRIED) & np.isfinite(changes.ravel()))
        if not tried.size:
            return suite.members
        places, entering = np.divmod(tried, changes.shape[1])
        trials = np.tile(suite.members, (len(tried), 1))
        trials[np.arange(len(tried)), places] = entering
        scores = options.scores(trials)
        best = scores.argmin()
        if scores[best] >= least * (1 - 1e-9):
            return suite.members
        least = scores[best]
        suite.swap(places[best], entering[best])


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
