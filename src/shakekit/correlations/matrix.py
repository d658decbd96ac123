"""The correlations of a set of measures: every pair, and the matrix made valid."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations

import pandas as pd

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError, UsageError, counted
from shakekit.core.ims import IM, parse_ims
from shakekit.correlations import repair as repairing
from shakekit.correlations.lookup import Correlations, square
from shakekit.correlations.pair import Correlation, deviate, pair_table
from shakekit.correlations.registry import ModelNames

MAX_MEASURES = 300
_ERRORS_SHOWN = 5


class MissingPairs(InputError):
    """Some pairs have no basis. `pairs` is the table of the others."""

    pairs: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class CorrelationMatrix:
    """The correlations of several measures.

    Attributes
    ----------
    matrix : DataFrame
        Square, labelled by measure, and repaired unless that was turned off.
    pairs : DataFrame
        A row for each pair before any repair: im1, im2, rho, sigma_z, rho16, rho84, model.
    smallest_eigenvalue : float
        Of the matrix as assembled. Below zero, no joint distribution has such correlations.
    largest_change : float
        The most that the repair moved one entry. Zero if there was none.
    citations : tuple of str
        The papers to cite.
    """

    matrix: pd.DataFrame
    pairs: pd.DataFrame
    smallest_eigenvalue: float
    largest_change: float
    citations: tuple[str, ...]
    _models: Correlations = field(repr=False)

    def __repr__(self) -> str:
        return (
            f"{self.matrix.round(3)}\nsmallest eigenvalue as assembled "
            f"{self.smallest_eigenvalue:.3g}, largest change {self.largest_change:.3g}"
        )


def correlation_matrix(
    ims: str | Iterable[str | IM],
    *,
    periods: Iterable[float] | None = None,
    model: ModelNames | None = None,
    rrup: float | None = None,
    mag: float | None = None,
    percentiles: Iterable[float] = (),
    repair: bool = True,
) -> CorrelationMatrix:
    """The correlation matrix of any set of intensity measures.

    Models are fitted pair by pair, so the assembled matrix is often not positive definite. It is
    then replaced by the nearest that is (Higham 2002), and a warning tells the change.

    Parameters
    ----------
    ims : list of str
        The measures, at most 300.
    periods : list of float, optional
        The periods, in s, for which a bare "SA" stands.
    model, rrup, mag : optional
        As for `correlation`.
    percentiles : list of float, optional
        Further percentiles of rho for the table `pairs`, beside the 16th and 84th.
    repair : bool, default True
        False leaves the matrix as assembled.

    Returns
    -------
    CorrelationMatrix

    Raises
    ------
    ShakekitError
        If a pair has no basis. The message names it.
    """
    measures, percentiles = parse_ims(ims, periods), list(percentiles)
    for percent in percentiles:
        deviate(percent)
    models = Correlations(model, rrup, mag)
    pairs = all_pairs(models, measures, percentiles)
    names = [im.name for im in measures]
    matrix = square([pair.rho for pair in pairs], len(names))
    cited = citations(pairs)
    if repair:
        valid = repairing.repair(matrix, names)
        matrix, smallest, change = valid.matrix, valid.smallest_eigenvalue, valid.largest_change
    else:
        smallest, change = repairing.smallest_eigenvalue(matrix), 0.0
    if change:
        cited += (repairing.CITATION,)
    table = pair_table(pairs or [models.pair(names[0], names[0])], percentiles)
    return CorrelationMatrix(labelled(matrix, names), table, smallest, change, cited, models)


def all_pairs(
    models: Correlations, ims: list[IM], percentiles: Iterable[float] = ()
) -> list[Correlation]:
    """Every pair, row by row above the diagonal, or one error that names those without a basis."""
    if not 0 < len(ims) <= MAX_MEASURES:
        raise UsageError(f"give from 1 to {MAX_MEASURES} measures, not {len(ims):,}.")
    pairs, problems = [], []
    for im1, im2 in combinations(ims, 2):
        try:
            pairs.append(models.pair(im1, im2))
        except InputError as problem:
            problems.append(str(problem))
    if problems:
        rest = len(problems) - _ERRORS_SHOWN
        more = [f"The same holds for {counted(rest, 'more pair')}."] if rest > 0 else []
        error = MissingPairs("\n".join(problems[:_ERRORS_SHOWN] + more))
        error.pairs = pair_table(pairs, percentiles)
        raise error
    return pairs


def citations(pairs: Iterable[Correlation]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(citation for pair in pairs for citation in pair.citations))


def labelled(matrix: Floats, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix, index=pd.Index(names, name="im"), columns=names)
