"""Names for the array types used throughout, and numbers from the types that callers give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shakekit.core.errors import UsageError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def real(value: Any, name: str) -> float:
    """One number as a float. A float32 counts as it prints: 0.01, and not 0.00999999978."""
    try:
        return float(str(value) if isinstance(value, np.float32) else value)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{name} must be one number, not {value!r:.60}.") from None
