"""Splitting total residuals into their between-event and within-event parts."""

from dataclasses import dataclass

import numpy as np

from shakekit.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Partition:
    events: Ints
    """For each record, its event's position in the two arrays that follow."""
    event_terms: Floats
    normalised_event_terms: Floats
    within: Floats
    """By record."""


def partition(total: Floats, tau: Floats, phi: Floats, events: Ints) -> Partition:
    """The event terms tau^2 sum(r) / (n tau^2 + phi^2) of Abrahamson and Youngs (1992).

    tau and phi are the model's own, averaged over each event. Nothing is fitted, and no bias is
    removed.
    """
    present = np.bincount(events) > 0
    events = (np.cumsum(present) - 1)[events]
    counts = np.bincount(events)
    mean_tau, mean_phi = (np.bincount(events, spread) / counts for spread in (tau, phi))
    normalised = mean_tau * np.bincount(events, total) / (counts * mean_tau**2 + mean_phi**2)
    terms = mean_tau * normalised
    return Partition(events, terms, normalised, total - terms[events])
