"""Correlated normal draws. BLAS is avoided, so that they are the same for any thread count."""

import numpy as np

from shakekit.core.arrays import Floats

_NO_VARIANCE = 1e-12


def draw(matrix: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`count` rows of standard normals with the given valid correlation matrix."""
    return correlate(matrix, rng.standard_normal((count, len(matrix))))


def correlate(matrix: Floats, normals: Floats) -> Floats:
    """Give a valid correlation matrix to rows of independent standard normals."""
    correlated: Floats = np.einsum("...k,ik->...i", normals, _cholesky(matrix))
    return correlated


def conditional_matrix(matrix: Floats, index: int) -> Floats:
    """The correlations of the other measures, given the one at `index`. It may need repair."""
    others = np.delete(np.arange(len(matrix)), index)
    rho = matrix[others, index]
    return normalised(matrix[np.ix_(others, others)] - np.outer(rho, rho))


def normalised(covariance: Floats) -> Floats:
    """The correlations in a covariance matrix. A measure without variance has none."""
    variance = covariance.diagonal()
    scale = np.sqrt(np.where(variance > _NO_VARIANCE, variance, np.inf))
    matrix: Floats = covariance / np.outer(scale, scale)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _cholesky(matrix: Floats) -> Floats:
    """Unlike LAPACK's, this accepts a measure that is fixed by the others, as SD is by SA."""
    factor = np.zeros(matrix.shape)
    for k in range(len(matrix)):
        column = matrix[k:, k] - np.einsum("ij,j->i", factor[k:, :k], factor[k, :k])
        if column[0] > _NO_VARIANCE:
            factor[k:, k] = column / np.sqrt(column[0])
    return factor
