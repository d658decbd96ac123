"""Swaps that bring every KS statistic of a suite under a limit.

A statistic is under the limit if the number of records below each of some probabilities lies within
a bound. A swap is priced by the bounds that it breaks or mends, and a bound gains weight for as
long as it stays broken, which forces the search out of a local minimum.
"""

from collections.abc import Iterator

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.selection.options import AIM, MARKS, Options, least_of

_SHRINK = 0.95
_STEPS, _EFFORT = 1000, 300_000
"""The most steps towards one limit, and the most of steps times records times IMs."""
_ENTERING = 300
"""The options priced in a step: those that lie best for the broken bounds."""
_RESTING = 3
_ODDITY_PRICE = 0.1


def tightened(options: Options, suite: Ints) -> Iterator[Ints]:
    """Suites whose largest KS statistic is ever lower, until it meets the aim or none is found."""
    while (worst := options.worst(suite)) > AIM:
        share = max(_SHRINK * worst, *(mark for mark in (AIM, *MARKS) if mark < worst))
        steps = min(_STEPS, _EFFORT // (options.count * len(options.weights)))
        if worst <= MARKS[0]:
            steps //= 5
        # The margin covers the table that stands in for the target during the search.
        found = _within(options, suite, (share - 0.002) * options.critical, steps)
        if found is None:
            return
        yield (suite := found)


def _within(options: Options, start: Ints, limit: float, steps: int) -> Ints | None:
    count, ims = options.count, len(options.weights)
    ranks = np.arange(count)
    # At most k records lie below the k-th ceiling, and at least k + 1 below the k-th floor.
    edges = np.concatenate([(ranks + 1) / count - limit, ranks / count + limit])
    order = np.argsort(edges, kind="stable")
    signs, bounds = np.repeat([1, -1], count)[order], np.concatenate([ranks, ranks + 1])[order]
    cells = np.searchsorted(edges[order], options.probabilities, side="right")
    cells += np.arange(ims)[:, None] * (len(edges) + 1)
    weights, oddities = np.ones((ims, len(edges))), _ODDITY_PRICE * options.oddities

    members = start.copy()
    left: list[int] = []
    for _ in range(steps):
        filled = np.bincount(cells[:, members].ravel(), minlength=weights.size + ims)
        excess = signs * (filled.reshape(ims, -1).cumsum(axis=1)[:, :-1] - bounds)
        if not (broken := excess > 0).any():
            return members
        weights += broken
        prices = oddities - _up_to_cells(weights * signs * broken)[cells].sum(axis=0)
        prices[left[-_RESTING:]] = np.inf
        entering = np.flatnonzero(least_of(prices, _ENTERING))

        held, new = cells[:, members, None], cells[:, None, entering]
        full, bare = (_up_to_cells(weights * (excess == 0) * (signs == s)) for s in (1, -1))
        breaking = np.maximum(full[held] - full[new], bare[new] - bare[held]).sum(axis=0)
        costs = prices[entering] - prices[members, None] + breaking
        options.forbid(costs, members, entering)
        place, column = divmod(int(costs.argmin()), len(entering))
        if np.isinf(costs[place, column]):
            break
        left.append(members[place])
        members[place] = entering[column]
    return None


def _up_to_cells(prices: Floats) -> Floats:
    """The sum of the `prices` (IM, edge) of the edges below each cell."""
    return np.hstack([np.zeros((len(prices), 1)), prices.cumsum(axis=1)]).ravel()
