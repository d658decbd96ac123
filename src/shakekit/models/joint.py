"""The joint distribution of several measures for one scenario, some of which may be given."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from shakekit.core.arrays import Floats
from shakekit.core.errors import UsageError, collect_warnings, warn
from shakekit.core.ims import IM, parse_im, parse_ims
from shakekit.correlations import repair
from shakekit.correlations.lookup import layered, square
from shakekit.correlations.matrix import all_pairs, citations, labelled
from shakekit.correlations.pair import deviate, pair_table
from shakekit.correlations.registry import ModelNames
from shakekit.correlations.sampling import draw
from shakekit.correlations.schema import BINNED_BY
from shakekit.models.joint_conditioning import Conditional, condition
from shakekit.models.joint_given import Given, parse_given
from shakekit.models.joint_marginals import JointModels, choose_models, marginals, one_scenario

MAX_SAMPLED_VALUES = 50_000_000
_DOUBTFUL_EPSILON = 4


@dataclass(frozen=True, eq=False, repr=False)
class Joint:
    """Several measures for one scenario, whose logarithms are jointly normal.

    Attributes
    ----------
    table : DataFrame
        A row for each measure, with the columns of `predict` and the percentiles `p16` and `p84`.
        With given values it is conditional on them: `tau` and `phi` are empty, and `median16`,
        `median84`, `sigma16` and `sigma84` are the band that sigma_z puts on `median` and `sigma`.
        The band is empty where a correlation has no sigma_z.
    given : DataFrame
        A row for each given measure: im, value, unit, model, median, sigma and epsilon.
    correlation : DataFrame
        The correlations of the logarithms: conditional on what is given, and repaired if need be.
    pairs : DataFrame
        The correlations as the models give them, with the source of each.
    citations, warnings : tuple of str
        The papers to cite, and what was estimated, repaired or is doubtful.
    """

    table: pd.DataFrame
    given: pd.DataFrame
    correlation: pd.DataFrame
    pairs: pd.DataFrame
    citations: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return repr(self.table.loc[:, "model":])

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariances of the natural logarithms."""
        sigma = self.table["sigma"].to_numpy()
        return self.correlation * np.outer(sigma, sigma)

    def sample(self, count: int, *, seed: int = 0) -> pd.DataFrame:
        """Draw from the distribution. A seed gives the same draws for any number of threads.

        Parameters
        ----------
        count : int
            The number of draws.
        seed : int
            Starts the random numbers.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each measure, such as "SA(1) [g]".
        """
        ims = [parse_im(name) for name in self.table["im"]]
        most = MAX_SAMPLED_VALUES // len(ims)
        if not (isinstance(count, Integral) and 1 <= count <= most):
            raise UsageError(f"ask for a whole number of samples from 1 to {most:,}, not {count}.")
        if not (isinstance(seed, Integral) and seed >= 0):
            raise UsageError(f"the seed must be a whole number from 0 up, not {seed}.")
        residuals = draw(self.correlation.to_numpy(), count, np.random.default_rng(seed))
        residuals *= self.table["sigma"].to_numpy()
        values = _offset(ims, self.table["median"].to_numpy(), residuals)
        return pd.DataFrame(values, columns=[f"{im} [{im.unit}]" for im in ims], copy=False)


def joint(
    model: JointModels,
    ims: str | Iterable[str],
    *,
    given: Given | None = None,
    correlations: ModelNames | None = None,
    periods: Iterable[float] | None = None,
    **inputs: Any,
) -> Joint:
    """The joint distribution of intensity measures for one earthquake and site.

    Parameters
    ----------
    model
        Models as for `predict`, of which each measure uses those that predict it; or a mapping of
        families to models, such as {"SA": {"BA08": 0.5, "CB08": 0.5}, "CAV": "CB10"}. Several
        models of one measure become one lognormal with the mean and variance of their mixture.
    ims : list of str
        The measures.
    given : mapping or list of str, optional
        Known values, such as {"PGA": 0.3} or ["PGA=0.3", "PGV=0.4 m/s"]. Without a unit, a value
        is in the measure's own.
    correlations : path or list of paths, optional
        Correlation files. The published models give the pairs that they lack.
    periods : list of float, optional
        The periods, in s, for which a bare "SA" stands.
    **inputs
        One value of each input, as for `predict`. `rrup` and `mag` also choose among the bins of a
        correlation model.

    Returns
    -------
    Joint

    Examples
    --------
    >>> both = joint(["CB08", "CB10"], "CAV", given={"PGA": 0.3}, mag=7, rrup=20, vs30=400)
    >>> both.table["im"].tolist()
    ['CAV']
    """
    targets, values = parse_ims(ims, periods), parse_given(given)
    if not targets:
        raise UsageError("name the measures to predict.")
    distinct = list(dict.fromkeys([*values, *targets]))
    rows = [distinct.index(im) for im in (*values, *targets)]
    with collect_warnings() as warnings:
        chosen = choose_models(model, distinct)
        scenario = one_scenario(chosen, inputs)
        case = {name: scenario.get(name).item() for name in BINNED_BY}
        models = layered(correlations, **{k: v for k, v in case.items() if not np.isnan(v)})
        pairs = all_pairs(models, distinct)
        prior = marginals(chosen, inputs)
        known = _with_epsilons(prior.iloc[: len(values)], values)
        table = prior.iloc[rows[len(values) :]].reset_index(drop=True)
        matrix = square([pair.rho for pair in pairs], len(distinct))[np.ix_(rows, rows)]
        what = "the correlation matrix"
        if values:
            sigma_z = square([pair.sigma_z for pair in pairs], len(distinct))[np.ix_(rows, rows)]
            names = [distinct[row].name for row in rows]
            conditional = condition(matrix, sigma_z, known["epsilon"].to_numpy(), names)
            table, matrix = _conditioned(table, targets, conditional, values), conditional.matrix
            what = "the conditional correlation matrix, which only samples depend on,"
        valid = repair.repair(matrix, targets, what)
    used = [branch.model.citation for branches in chosen.values() for branch in branches]
    cited = [*used, *citations(pairs), repair.CITATION if valid.largest_change else ""]
    return Joint(
        _with_percentiles(table, targets),
        known,
        labelled(valid.matrix, [im.name for im in targets]),
        pair_table(pairs),
        tuple(dict.fromkeys(filter(None, cited))),
        tuple(warnings),
    )


def _offset(ims: list[IM], medians: Floats, residuals: Floats) -> Floats:
    """Values that lie `residuals` above the medians. Intensities are logarithms already."""
    lognormal = np.array([im.definition.lognormal for im in ims])
    return np.where(lognormal, medians * np.exp(residuals), medians + residuals)


def _with_epsilons(prior: pd.DataFrame, values: Mapping[IM, float]) -> pd.DataFrame:
    epsilons = []
    for (im, value), median, sigma in zip(
        values.items(), prior["median"], prior["sigma"], strict=True
    ):
        if not sigma > 0:
            raise UsageError(f"{im} cannot be given, because its model has no scatter.")
        epsilon = (np.log(value / median) if im.definition.lognormal else value - median) / sigma
        if abs(epsilon) > _DOUBTFUL_EPSILON:
            warn(
                f"the given {im} of {value:g} {im.unit} lies {abs(epsilon):.1f} standard "
                f"deviations from the scenario's median of {median:.3g}. Check its unit."
            )
        epsilons.append(epsilon)
    table = prior.assign(value=list(values.values()), epsilon=epsilons)
    return table[["im", "value", "unit", "model", "median", "sigma", "epsilon"]]


def _conditioned(
    prior: pd.DataFrame, ims: list[IM], conditional: Conditional, values: Mapping[IM, float]
) -> pd.DataFrame:
    median, sigma = prior["median"].to_numpy(), prior["sigma"].to_numpy()
    median16, median84 = _offset(ims, median, sigma * conditional.mean_band)
    sigma16, sigma84 = sigma * conditional.deviation_band
    return prior.assign(
        median=_offset(ims, median, sigma * conditional.mean),
        sigma=sigma * conditional.deviation,
        tau=np.nan,
        phi=np.nan,
        given="; ".join(f"{im}={value:g} {im.unit}" for im, value in values.items()),
        median16=median16,
        median84=median84,
        sigma16=sigma16,
        sigma84=sigma84,
        unconditional_median=median,
        unconditional_sigma=sigma,
    )


def _with_percentiles(table: pd.DataFrame, ims: list[IM]) -> pd.DataFrame:
    median, sigma = table["median"].to_numpy(), table["sigma"].to_numpy()
    after = list(table).index("phi") + 1
    for percent in (84, 16):
        table.insert(after, f"p{percent}", _offset(ims, median, sigma * deviate(percent)))
    return table
