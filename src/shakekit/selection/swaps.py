"""Swapping one record for another until the suite fits its target.

The KS statistic looks only at the worst point of each IM, so most swaps leave it unchanged and a
search on it alone stalls. The Cramér-von Mises statistic sees every point, and is a sum over pairs
of records, which prices all possible swaps at once. It leads the search, and KS judges the result.
"""

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.selection.options import Options, least_of
from shakekit.selection.tightening import tightened

_STEPS = 300
"""Swaps of the walk from each start. It goes uphill where it must, to leave a local minimum."""
_RESTING = 8
"""Steps for which a record that has left the suite may not return."""
_TRIED = 400
"""The most promising swaps, of which the KS statistics are computed in a step of the descent."""
_ODDITY_PRICE = 0.008


def improve(options: Options, starts: list[Ints]) -> Ints:
    """The best suite that swaps reach from any of `starts`. It scores no worse than they do."""
    suites = [_descend(options, _walk(options, start)) for start in starts]
    best = min(suites, key=options.suite_score)
    tighter = [_descend(options, suite) for suite in tightened(options, best)]
    return min([best, *tighter], key=options.suite_score)


class Swaps:
    """A suite, and the change in its Cramér-von Mises statistic that each swap would make."""

    def __init__(self, options: Options, members: Ints) -> None:
        self.options, self.members = options, members.copy()
        u = options.probabilities
        self._squares = self._weighted(u * u) / 2
        own = self._squares - self._weighted(u) / 2
        own += _ODDITY_PRICE * options.count * options.oddities
        self._larger, self._costs = np.empty_like(u), np.empty((len(members), u.shape[1]))
        self._pairs = np.array([self._pair_terms(member) for member in members])
        self._totals = self._pairs.sum(axis=0) + own

    def swap(self, place: int, option: int) -> None:
        self.members[place] = option
        terms = self._pair_terms(option)
        self._totals += terms - self._pairs[place]
        self._pairs[place] = terms

    def changes(self) -> Floats:
        """By (place, option); infinite where the swap is not allowed. The next call reuses it."""
        costs = np.subtract(self._totals, self._pairs, out=self._costs)
        costs -= costs[np.arange(len(self.members)), self.members][:, None]
        self.options.forbid(costs, self.members, np.arange(costs.shape[1]))
        return np.asarray(costs)

    def _pair_terms(self, option: int) -> Floats:
        """The weighted sum of (u² + v²)/2 - max(u, v), between one option and all of them."""
        u = self.options.probabilities
        larger = np.maximum(u, u[:, [option]], out=self._larger)
        return np.asarray(self._squares + self._squares[option] - self._weighted(larger))

    def _weighted(self, terms: Floats) -> Floats:
        return np.asarray(np.einsum("i,io->o", self.options.weights, terms))


def _walk(options: Options, start: Ints) -> Ints:
    """A tabu search. It returns the best suite that it passed."""
    suite = Swaps(options, start)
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


def _descend(options: Options, start: Ints) -> Ints:
    """Make the swap that lowers the score most, until none of those tried does."""
    suite = Swaps(options, start)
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
        if scores[best] >= least - 1e-10:
            return suite.members
        least = scores[best]
        suite.swap(places[best], entering[best])
