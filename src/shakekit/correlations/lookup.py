"""Finding the correlation of a pair in an ordered list of models."""

import math
import os
from collections.abc import Iterable, Sequence

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError, UsageError, warn
from shakekit.core.ims import IM, parse_im
from shakekit.correlations import composites
from shakekit.correlations.pair import Correlation
from shakekit.correlations.registry import PUBLISHED, ModelNames, get_sources
from shakekit.correlations.schema import canonical
from shakekit.correlations.sources import BakerJayaram, Gap, Source, Value

_LIMITS = {"rrup": (0.0, 20_000.0), "mag": (0.0, 10.0)}


class Correlations:
    """Correlation models in order of preference, for one distance and magnitude if known."""

    def __init__(
        self, model: ModelNames | None = None, rrup: float | None = None, mag: float | None = None
    ) -> None:
        self._sources = get_sources(PUBLISHED if model is None else model)
        given = {"rrup": rrup, "mag": mag}
        self._case = {name: _checked(name, x) for name, x in given.items() if x is not None}
        self._variances: dict[IM, Value | Gap] = {}

    def pair(self, im1: str | IM, im2: str | IM) -> Correlation:
        """The correlation of two measures. A pair with no basis is an InputError."""
        first, second = parse_im(im1), parse_im(im2)
        return self._told(first, second, self._find(canonical(first), canonical(second)))

    def derived_pair(self, im1: str | IM, im2: str | IM) -> Correlation:
        """The correlation derived from SA even where one is published, to check the derivation."""
        first, second = parse_im(im1), parse_im(im2)
        return self._told(first, second, self._derived(canonical(first), canonical(second)))

    def against(self, im: str | IM, others: Iterable[str | IM]) -> tuple[Floats, Floats]:
        """rho and sigma_z of one measure with each of the others."""
        pairs = [self.pair(im, other) for other in others]
        return np.array([p.rho for p in pairs]), np.array([p.sigma_z for p in pairs])

    def matrix(self, ims: Sequence[str | IM]) -> Floats:
        """The matrix as assembled, which may need repair."""
        pairs = [self.pair(im, other) for i, im in enumerate(ims) for other in ims[i + 1 :]]
        return square([pair.rho for pair in pairs], len(ims))

    def _told(self, im1: IM, im2: IM, value: Value | Gap) -> Correlation:
        if isinstance(value, Gap):
            raise InputError(f"no correlation of {im1} with {im2}: {self._explain(value)}")
        if value.note:
            warn(value.note)
        return Correlation(
            im1.name, im2.name, value.rho, value.sigma_z, value.model, value.citations
        )

    def _find(self, im1: IM, im2: IM) -> Value | Gap:
        if im1 == im2:
            return Value(1.0, 0.0, "identity")
        stated = self._stated(im1, im2)
        if isinstance(stated, Value) or not any(map(composites.is_composite, (im1, im2))):
            return stated
        value = self._derived(im1, im2)
        if not stated.reason:
            return value
        if isinstance(value, Gap):
            return stated
        return value._replace(note=f"{stated.reason}, so the pair is {value.model}.")

    def _stated(self, im1: IM, im2: IM, extra: Sequence[Source] = ()) -> Value | Gap:
        reasons = []
        for source in (*self._sources, *extra):
            answer = source.find(im1, im2, self._case)
            if isinstance(answer, Gap):
                reasons.append(answer.reason)
            elif answer and reasons:
                note = f"{'; '.join(reasons)}. {answer.model} is used where it does not apply."
                return answer._replace(note=f"{note} {answer.note}".strip())
            elif answer:
                return answer
        return Gap("; ".join(dict.fromkeys(reasons)))

    def _derived(self, im1: IM, im2: IM) -> Value | Gap:
        im1, im2 = sorted((im1, im2), key=str)
        between = composites.covariance(im1, im2, self._stated)
        if isinstance(between, Gap):
            return between
        return composites.derived(between, self._variance(im1), self._variance(im2))

    def _variance(self, im: IM) -> Value | Gap:
        """BJ08 serves here even if it was not chosen, as few models have SA with SA."""
        if im not in self._variances:
            self._variances[im] = composites.covariance(
                im, im, lambda sa1, sa2: self._stated(sa1, sa2, [BakerJayaram()])
            )
        return self._variances[im]

    def _explain(self, gap: Gap) -> str:
        if "bins of" in gap.reason:
            return f"{gap.reason}. Give a distance (rrup) or magnitude (mag) within one."
        if gap.reason:
            return f"{gap.reason}."
        if set(get_sources(PUBLISHED)) <= set(self._sources):
            return (
                "no model has this pair. Derive it from a flatfile with 'shakekit derive --save', "
                "or enter it in a correlation file."
            )
        names = " or ".join(source.name for source in self._sources)
        return (
            f"it is not in {names}. To take the other pairs from the published models, "
            f"add the model {PUBLISHED!r}."
        )


def square(upper: Sequence[float], size: int) -> Floats:
    """The symmetric matrix with a unit diagonal, from the entries above it, row by row."""
    matrix = np.eye(size)
    rows, columns = np.triu_indices(size, 1)
    matrix[rows, columns] = matrix[columns, rows] = upper
    return matrix


def layered(
    files: ModelNames | None = (), rrup: float | None = None, mag: float | None = None
) -> Correlations:
    """The user's correlation files, with the published models for the pairs that they lack."""
    names = [files] if isinstance(files, str | os.PathLike) else list(files or ())
    return Correlations([*names, PUBLISHED], rrup, mag)


def _checked(name: str, value: float) -> float:
    low, high = _LIMITS[name]
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high:
        raise UsageError(f"{name} must be one number from {low:g} to {high:g}, not {value!s:.40}.")
    return number


def correlation(
    im1: str | IM,
    im2: str | IM,
    *,
    model: ModelNames | None = None,
    rrup: float | None = None,
    mag: float | None = None,
) -> Correlation:
    """The correlation of two intensity measures for one earthquake and site.

    Parameters
    ----------
    im1, im2 : str
        The measures, such as "CAV" and "SA(1)".
    model : str, path or list of them, optional
        Names of published models or paths of correlation files. The first that has the pair gives
        it. The name "published" stands for all the published models, and is the default.
    rrup : float, optional
        Rupture distance in km, for models with bins of distance, such as Du and Wang's.
    mag : float, optional
        Magnitude, for files with bins of magnitude.

    Returns
    -------
    Correlation
        With `rho`, `sigma_z` (NaN where none is published), `model` and `percentile(p)`.

    Raises
    ------
    ShakekitError
        If no model has the pair, or a period is out of range.

    Examples
    --------
    >>> correlation("CAV", "PGA").rho
    0.7
    """
    return Correlations(model, rrup, mag).pair(im1, im2)
