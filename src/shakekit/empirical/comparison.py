"""Observations set against predictions: the total residuals on which every study rests."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shakekit.core.arrays import Bools, Floats, Ints
from shakekit.core.errors import InputError, UsageError, counted, warn
from shakekit.core.ims import IM, parse_family, parse_ims, split_names
from shakekit.empirical.dataset import Dataset, Texts
from shakekit.empirical.observations import (
    Observation,
    exclusive,
    observe,
    remaining,
    spectral_sources,
    warn_of_flags,
)
from shakekit.empirical.partition import Partition, partition
from shakekit.empirical.results import count_reasons, word_reasons
from shakekit.empirical.scenarios import predict_rows
from shakekit.models.base import Model

ImChoice = str | Iterable[str]

_SUSPECT_BIAS = np.log(8.0)


@dataclass(frozen=True)
class Misfit:
    """One model against one measure. The arrays span all rows, and `kept` marks those in use."""

    model: Model
    im: IM
    kept: Bools
    observed: Floats
    total: Floats
    sigma: Floats
    tau: Floats
    phi: Floats
    left_out: dict[str, int]

    @property
    def has_parts(self) -> bool:
        return bool(np.isfinite(self.tau[self.kept]).all() and (self.phi[self.kept] > 0).all())

    def split(self, rows: Bools, events: Ints) -> Partition:
        return partition(self.total[rows], self.tau[rows], self.phi[rows], events[rows])


@dataclass(frozen=True)
class Comparison:
    data: Dataset
    records: Texts
    event_names: Texts
    events: Ints | None
    """A code for each row's event, if the table names them."""
    misfits: dict[IM, dict[str, Misfit]]
    """By measure, then by the name of each model that predicts it."""

    def __iter__(self) -> Iterator[Misfit]:
        return (misfit for by_model in self.misfits.values() for misfit in by_model.values())

    def left_out(self) -> pd.DataFrame:
        rows = [(m.model.name, m.im.name, *item) for m in self for item in m.left_out.items()]
        return pd.DataFrame(rows, columns=["model", "im", "reason", "records"])


def choose_ims(
    data: Dataset, names: ImChoice, periods: Iterable[float] | None, models: Sequence[Model]
) -> list[IM]:
    """The measures named. A bare SA stands for the table's periods that the models all reach."""
    listed = split_names(names) if isinstance(names, str) else [str(name) for name in names]
    families = [parse_family(name) for name in listed]
    if periods is None and any(family and family.period_count == 1 for family in families):
        offered = list(spectral_sources(data))
        if not offered:
            raise InputError(f"{data.name}: no spectral column was found. See --show-columns.")
        spectral = [model for model in models if model.periods]
        periods = [
            t for t in offered if all(m.predicts(IM("SA", (t,))) for m in spectral)
        ] or offered
        if len(periods) < len(offered):
            beyond = counted(len(offered) - len(periods), "period")
            warn(f"{beyond} of {data.name} left out, as beyond those of a model.")
    if not (ims := parse_ims(listed, periods)):
        raise UsageError("name at least one measure.")
    return ims


def compare(
    data: Dataset, models: Sequence[Model], ims: Sequence[IM], *, strict_periods: bool
) -> Comparison:
    """Each measure against each of the models that predict it."""
    for im in ims:
        if not any(model.predicts(im) for model in models):
            next((m for m in models if im.family in m.families), models[0]).check([im])
    observations = {
        im: observe(data, im, strict_periods=strict_periods, any_damping=True) for im in ims
    }
    records, event_names = data.labels("record"), data.labels("event")
    anonymous = event_names == ""
    events = None if anonymous.all() else pd.factorize(event_names)[0].astype(np.int64)
    unplaced = {"without an event": anonymous & (events is not None)}
    misfits: dict[IM, dict[str, Misfit]] = {im: {} for im in ims}
    estimates: dict[str, list[str]] = defaultdict(list)
    for model in models:
        if not (served := [im for im in ims if model.predicts(im)]):
            warn(f"{model.name} predicts none of the measures, and is not used.")
            continue
        motion, lacking, estimated = predict_rows(data, model, served)
        estimates[estimated].append(model.name)
        for im, *predicted in zip(served, *motion, strict=True):
            misfit = _misfit(model, im, observations[im], predicted, lacking | unplaced)
            _check(data, misfit, observations[im].component)
            misfits[im][model.name] = misfit
    if listed := [f"{text} for {' and '.join(names)}" for text, names in estimates.items() if text]:
        warn(f"estimated, as the table lacks them: {'; '.join(listed)}.")
    comparison = Comparison(data, records, event_names, events, misfits)
    _warn_of_losses(comparison)
    _warn_of_doubtful_records(comparison)
    return comparison


def _misfit(
    model: Model, im: IM, seen: Observation, predicted: list[Floats], lacking: dict[str, Bools]
) -> Misfit:
    ln_median, sigma, tau, phi = predicted
    if (apart := (np.abs(np.hypot(tau, phi) - sigma) > 0.01) & (tau < sigma)).any():
        warn(f"{model.name}'s tau and phi do not make up its sigma, so phi is taken as the rest.")
        phi = phi.copy()
        phi[apart] = np.sqrt(sigma[apart] ** 2 - tau[apart] ** 2)
    lognormal = im.definition.lognormal
    reasons = seen.left_out | {"with a value of zero": (seen.values == 0) & lognormal} | lacking
    left_out = exclusive(reasons | {"for which the model has no value": ~np.isfinite(ln_median)})
    kept = remaining(left_out, len(sigma))
    values = np.where(kept, seen.values, np.nan)
    total = (np.log(values) if lognormal else values) - ln_median
    return Misfit(model, im, kept, seen.values, total, sigma, tau, phi, count_reasons(left_out))


def _check(data: Dataset, misfit: Misfit, component: str) -> None:
    model, im = misfit.model, misfit.im
    if not misfit.kept.any():
        return
    if (misfit.sigma[misfit.kept] == 0).any():
        raise InputError(
            f"{model.name} has a sigma of zero for {im}, so nothing can be normalised."
        )
    values = misfit.observed[misfit.kept]
    if len(values) > 2 and np.ptp(values) == 0:
        raise InputError(f"{data.name}: {im} is constant, at {values[0]:g}. Check its column.")
    if component and model.component not in (component, "unstated"):
        warn(
            f"the table's {component} is set against a model of {model.component}, "
            "without conversion."
        )
    bias = float(np.median(misfit.total[misfit.kept]))
    if im.definition.lognormal and abs(bias) > _SUSPECT_BIAS:
        warn(
            f"{im} is typically {np.exp(bias):.3g} times the median of {model.name}. "
            "Check its unit, and that the model suits these records."
        )


def _warn_of_losses(comparison: Comparison) -> None:
    """One line for each reason, however many measures and models there are."""
    data = comparison.data
    if not any(misfit.kept.any() for misfit in comparison):
        first = next(iter(comparison))
        raise InputError(
            f"{data.name}: no record can be used for {first.im} with {first.model.name}: "
            f"{word_reasons(first.left_out)}."
        )
    for misfit in comparison:
        if not misfit.kept.any():
            warn(f"no record can be used for {misfit.im} with {misfit.model.name}.")
    losses: dict[str, dict[str, int]] = defaultdict(dict)
    for im, by_model in comparison.misfits.items():
        for reason in dict.fromkeys(r for misfit in by_model.values() for r in misfit.left_out):
            counts = {name: m.left_out.get(reason, 0) for name, m in by_model.items()}
            if len(set(counts.values())) == 1:
                losses[reason][im.name] = max(counts.values())
            else:
                losses[reason] |= {f"{im} with {name}": n for name, n in counts.items() if n}
    for reason, counts in losses.items():
        listed = [f"{count:,} for {subject}" for subject, count in counts.items()]
        if len(listed) > 12:
            listed[6:-5] = ["..."]
        warn(f"records {reason} are left out (of {len(data):,}): {'; '.join(listed)}.")


def _warn_of_doubtful_records(comparison: Comparison) -> None:
    data, records = comparison.data, comparison.records
    if (repeats := pd.Index(records).duplicated()).any():
        warn(
            f"{counted(int(repeats.sum()), 'row')} of {data.name} repeat the id of an earlier "
            f"record, such as {records[repeats.argmax()]!r}. Each row counts as a record."
        )
    warn_of_flags(data, np.any([misfit.kept for misfit in comparison], axis=0))
