"""The integral of |a| over the windows whose peak reaches a threshold."""

from shakekit.core.arrays import Floats
from shakekit.core.jit import kernel


@kernel
def sum_windows(a: Floats, edges: Floats, threshold: float, history: Floats) -> None:
    """Fill `history` with the running sum at each edge. Edges and time are counted in samples."""
    previous, previous_peak, previous_part = 0, abs(a[0]), 0.0
    for window in range(1, len(edges)):
        before = min(int(edges[window]), len(a) - 2)
        share = edges[window] - before
        at_edge = abs(a[before] * (1 - share) + a[before + 1] * share)
        left, right = abs(a[before]), abs(a[before + 1])
        part = (left + (right - left) * share / 2) * share  # from the sample before to the edge
        peak, total = max(previous_peak, at_edge), 0.0
        for value in a[previous + 1 : before + 1]:
            peak = max(peak, abs(value))
            total += abs(value)
        area = total + (abs(a[previous]) - left) / 2 + part - previous_part
        history[window] = history[window - 1] + (area if peak >= threshold else 0.0)
        previous, previous_peak, previous_part = before, at_edge, part
