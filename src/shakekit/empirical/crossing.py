"""The one matrix that a crossed fit must factor: that of the grouping with fewer levels."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError

MAX_CELLS = 150_000_000
"""The most entries of that matrix, or of its band: 1.2 GB, or some 12,000 interlinked levels."""

_SMALL_CELLS = 500_000


class Crossing:
    """The summed weights of each pair of levels, with the smaller grouping's levels as rows.

    Regional networks link few events with each other, so that a reordering leaves a narrow band.
    """

    def __init__(self, weights: Floats, smaller: Ints, larger: Ints) -> None:
        self.matrix = sparse.csr_array((weights, (smaller, larger)))
        self.transposed = self.matrix.T.tocsr()
        size, others = self.matrix.shape
        self._dense = self.matrix.toarray() if size * others <= _SMALL_CELLS else None
        if self._dense is not None:
            return
        links = sparse.block_array([[None, self.matrix], [self.transposed, None]], format="csr")
        order = reverse_cuthill_mckee(links, symmetric_mode=True)
        self._order = order[order < size]
        self._ordered = self.matrix[self._order]
        self._ordered_transposed = self._ordered.T.tocsr()
        rows, starts = self._ordered_transposed.indices, self._ordered_transposed.indptr[:-1]
        spans = np.maximum.reduceat(rows, starts) - np.minimum.reduceat(rows, starts)
        self._band = int(spans.max()) + 1
        if self._band * size > MAX_CELLS:
            raise InputError(
                f"both random effects have too many levels to be crossed ({size:,} and "
                f"{others:,}). Drop one of them, or fit the regions one by one."
            )

    def solve(self, diagonal: Floats, factors: Floats, columns: Floats) -> tuple[Floats, float]:
        """B^-1 columns and ln det B, where B = diag(diagonal) - M diag(factors) M'."""
        if self._dense is not None:
            scaled = self._dense * np.sqrt(factors)
            return _solve_full(np.diag(diagonal) - scaled @ scaled.T, columns)
        order, size = self._order, len(diagonal)
        block = self._ordered @ sparse.diags_array(-factors) @ self._ordered_transposed
        if 3 * self._band > size and size * size <= MAX_CELLS:
            full = block.toarray()
            full[np.diag_indices(size)] += diagonal[order]
            solved, log_determinant = _solve_full(full, columns[order])
        else:
            lower = sparse.tril(block, format="coo")
            band = np.zeros((self._band, size), order="F")
            band[lower.row - lower.col, lower.col] = lower.data
            band[0] += diagonal[order]
            factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
            solved = linalg.cho_solve_banded((factor, True), columns[order], check_finite=False)
            log_determinant = 2 * float(np.log(factor[0]).sum())
        return solved[np.argsort(order)], log_determinant


def _solve_full(matrix: Floats, columns: Floats) -> tuple[Floats, float]:
    # The transpose is the same matrix in the order that LAPACK factors without a copy.
    factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    solved = linalg.cho_solve(factor, columns, check_finite=False)
    return solved, 2 * float(np.log(np.diag(factor[0])).sum())
