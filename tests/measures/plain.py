"""A plain solver: every point, every angle, and a step from the matrix exponential."""

import math

import numpy as np
from scipy.linalg import expm


def responses(channels, dt, period, damping=0.05, absolute=False, interpolate=True):
    """The response history to each row of `channels`."""
    factor = max(math.ceil(10 * dt / period - 1e-9), 1) if interpolate else 1
    count = channels.shape[1]
    fine = np.arange((count - 1) * factor + 1) / factor
    ground = np.array([np.interp(fine, np.arange(count), row) for row in channels])
    turn = 2 * np.pi / period * dt / factor
    # The state is ω²u, ωu', the ground's acceleration and its rise over the step.
    rates = [[0, turn, 0, 0], [-turn, -2 * damping * turn, -turn, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
    step = expm(np.array(rates))[:2]
    force = step[:, 2, None, None] * ground[:, :-1] + step[:, 3, None, None] * np.diff(ground)
    # x[n+1] = A x[n] + force[n], summed by doubling so that no Python loop runs over time
    state, power, span = force, step[:, :2], 1
    while span < state.shape[2]:
        state[:, :, span:] += np.einsum("ij,jkl->ikl", power, state[:, :, :-span])
        power, span = power @ power, 2 * span
    response = state[0] + 2 * damping * state[1] if absolute else state[0]
    return np.pad(response, ((0, 0), (1, 0)))


def by_angle(pair):
    angles = np.radians(np.arange(180))
    return np.abs(np.column_stack([np.cos(angles), np.sin(angles)]) @ pair).max(axis=1)
