"""Signs that a channel cannot be trusted."""

from shakekit.core.arrays import Floats


def is_dead(acceleration: Floats) -> bool:
    """Whether the channel never moves."""
    return bool(acceleration.min() == acceleration.max())
