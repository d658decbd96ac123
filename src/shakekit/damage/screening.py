"""The verdict on one record: OBE exceedance, intensity and the onset of damage."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.damage.checks import ComponentChecks, check_component
from shakekit.damage.design_spectrum import DesignSpectra
from shakekit.damage.doubts import find_cautions, find_doubts, site_cautions
from shakekit.damage.levels import LEVELS
from shakekit.measures.cumulative import cav
from shakekit.measures.intensity import jma_class, jma_intensity, jma_reported, mmi_from_jma
from shakekit.measures.obe import CAV_LIMIT
from shakekit.records.quality import is_dead
from shakekit.records.record import Record

EXCEEDED, NOT_EXCEEDED, UNDETERMINED = "exceeded", "not exceeded", "undetermined"

# g. A thousandth of the threshold of CAV_STD: a corrected record is left exactly as it is.
_NEGLIGIBLE_OFFSET = 2.5e-5
_IMPLAUSIBLE_PEAK = 5.0
_FIELDS = {"H1": "h1", "H2": "h2", "V": "vertical"}


@dataclass(frozen=True)
class Criteria:
    """What a record is held to. `onsets` is the threshold of each of `LEVELS`, in g*s."""

    design: DesignSpectra
    psv_check: bool
    onsets: tuple[float, ...]


@dataclass(frozen=True)
class Screening:
    """The outcome for one record. `record` is as it was checked, less any constant offset."""

    record: Record
    checks: Mapping[str, ComponentChecks]
    verdict: str
    doubts: list[str]
    cautions: list[str]
    row: dict[str, object]
    """The record's row of the result."""


def screen_record(given: Record, criteria: Criteria) -> Screening:
    """Apply the checks to each component as recorded.

    The OBE is exceeded if any component exceeds a spectral check and any exceeds the CAV check.
    """
    record, notes = _without_offsets(given)
    checks = {
        name: check_component(acceleration, record.step(name), criteria.design.get(name))
        for name, acceleration in record.channels.items()
    }
    spectral = [check for each in checks.values() for check in each.spectral(criteria.psv_check)]
    spectrum_exceeded = any(check.ratio > 1 for check in spectral)
    largest_cav = max(each.cav_std for each in checks.values())
    doubts = find_doubts(record, checks, criteria.psv_check)
    exceeded = spectrum_exceeded and largest_cav > CAV_LIMIT
    verdict = EXCEEDED if exceeded else UNDETERMINED if doubts else NOT_EXCEEDED

    cautions = site_cautions(record) + ([] if exceeded else find_cautions(record))
    low, high = _cav_range(checks)
    if spectrum_exceeded and low <= CAV_LIMIT < high:
        cautions.append(
            f"the verdict turns on where the one-second windows start: CAV_STD ranges from "
            f"{low:.4f} to {high:.4f} g*s, and the limit is {CAV_LIMIT} g*s"
        )
    peak = max(float(np.abs(a).max()) for a in record.channels.values())
    if peak > _IMPLAUSIBLE_PEAK:
        cautions.append(f"a peak of {peak:.3g} g suggests a wrong unit")

    # CAV_DP is the same test against the floors alone, so the spectra at hand decide it.
    floor_ratio = max(check.floor_ratio for check in spectral)
    damage_parameter = largest_cav if floor_ratio > 1 and largest_cav > CAV_LIMIT else 0.0
    intensity = jma_intensity(record)
    unreached = UNDETERMINED if doubts else "not reached"
    row: dict[str, object] = {
        "record": record.name,
        "obe": verdict,
        "cav_dp_gs": damage_parameter,
        "i_jma": intensity,
        "jma_reported": jma_reported(intensity),
        "jma_class": jma_class(intensity),
        "i_mm": mmi_from_jma(intensity),
        **_governing(checks),
        "cav_std_gs": largest_cav,
        "cav_std_min_gs": low,
        "cav_std_max_gs": high,
        **{
            level.column: "reached" if damage_parameter >= onset else unreached
            for level, onset in zip(LEVELS, criteria.onsets, strict=True)
        },
        "doubts": "; ".join(doubts),
        "notes": "; ".join([*cautions, *notes, *record.notes]),
        **_by_component(checks),
        "psv_check": criteria.psv_check,
        "floor_ratio": floor_ratio,
        "peak_g": peak,
        "cav_gm_gs": _geometric_mean_cav(record),
    }
    return Screening(record, checks, verdict, doubts, cautions + notes, row)


def _without_offsets(record: Record) -> tuple[Record, list[str]]:
    """An offset can hide windows from CAV_STD as well as add them."""
    centred: dict[str, Floats] = {}
    notes = []
    for name, acceleration in record.channels.items():
        if abs(offset := float(acceleration.mean())) > _NEGLIGIBLE_OFFSET:
            centred[_FIELDS[name]] = acceleration - offset
            notes.append(f"a constant offset of {offset:.2g} g was removed from {name}")
    if not centred:
        return record, notes
    return dataclasses.replace(record, unit="g", **centred), notes  # type: ignore[arg-type]


def _cav_range(checks: Mapping[str, ComponentChecks]) -> tuple[float, float]:
    """Bounds on the largest CAV_STD as the windows move; NaN unless it is near the limit."""
    if max(checks.values(), key=lambda each: each.cav_std).cav_range is None:
        return math.nan, math.nan
    ranges = [each.cav_range for each in checks.values() if each.cav_range]
    return max(low for low, _ in ranges), max(high for _, high in ranges)


def _governing(checks: Mapping[str, ComponentChecks]) -> dict[str, object]:
    columns: dict[str, object] = {}
    for kind in ("psa", "psv"):
        band = {name: getattr(each, kind) for name, each in checks.items()}
        name, check = max(band.items(), key=lambda item: item[1].ratio)
        columns[f"{kind}_ratio"], columns[f"{kind}_component"] = check.ratio, name
        columns[f"{kind}_frequency_hz"] = check.frequency
    name = max(checks, key=lambda component: checks[component].cav_std)
    return columns | {"cav_ratio": checks[name].cav_ratio, "cav_component": name}


def _by_component(checks: Mapping[str, ComponentChecks]) -> dict[str, float]:
    columns = {}
    for name in _FIELDS:
        each, prefix = checks.get(name), name.lower()
        for kind in ("psa", "psv"):
            check = getattr(each, kind, None)
            columns[f"{prefix}_{kind}_ratio"] = check.ratio if check else math.nan
            columns[f"{prefix}_{kind}_frequency_hz"] = check.frequency if check else math.nan
        columns[f"{prefix}_cav_ratio"] = each.cav_ratio if each else math.nan
    return columns


def _geometric_mean_cav(record: Record) -> float:
    if record.h1 is None or record.h2 is None or is_dead(record.h1) or is_dead(record.h2):
        return math.nan
    return math.sqrt(cav(record.h1, record.dt) * cav(record.h2, record.dt))
