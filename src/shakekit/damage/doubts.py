"""What may make a record understate the shaking.

A doubt keeps a record from clearing a plant. A caution is passed on, and leaves the verdict as it
is, because sound records show the same signs.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.damage.checks import ComponentChecks
from shakekit.measures.cumulative import CAV_STD_THRESHOLD
from shakekit.measures.obe import PSA_BAND, PSV_BAND
from shakekit.records.quality import is_dead, recording_flags
from shakekit.records.record import Record

# A filter already weakens the motion this far inside its corner.
_FILTER_MARGIN = 1.25
_LONGEST_STEP = 1 / (2 * _FILTER_MARGIN * PSA_BAND[1])
_FINE_STEP = 0.01
_FAINT = 0.01
_VAULT_DEPTH = 5.0  # m
_BELOW_GROUND = re.compile(r"bore|down-?hole", re.IGNORECASE)
_IN_STRUCTURE = re.compile(r"roof|floor|basement|crest|deck|pier|abutment", re.IGNORECASE)

Checks = Mapping[str, ComponentChecks]


def find_doubts(record: Record, checks: Checks, psv_check: bool) -> list[str]:
    """The reasons why the record can prove an exceedance but cannot rule one out."""
    doubts = [f"{name} is missing" for name in ("H1", "H2", "V") if name not in record.channels]
    for name, acceleration in record.channels.items():
        if is_dead(acceleration):
            doubts.append(f"{name} is dead")
            continue
        doubts += _step_doubts(name, record.step(name), checks[name])
        doubts += _lost_shaking(name, acceleration, record.step(name), checks)
    doubts += recording_flags(record)
    if not record.orthogonal:
        doubts.append("the horizontals are not at right angles")
    if is_buried(record.metadata.sensor or ""):
        doubts.append("the sensor is below ground, not in the free field")
    return doubts + list(_filter_doubts(record, psv_check))


def is_buried(sensor: str) -> bool:
    """Whether a sensor's description puts it too deep to record the motion at the surface."""
    depth = re.search(r"(\d+(?:\.\d+)?) m depth", sensor)
    return float(depth[1]) > _VAULT_DEPTH if depth else bool(_BELOW_GROUND.search(sensor))


def _step_doubts(name: str, dt: float, checks: ComponentChecks) -> Iterator[str]:
    if dt > _LONGEST_STEP * (1 + 1e-6):
        yield f"{name} has a step of {dt:g} s, too coarse to hold {PSA_BAND[1]:g} Hz"
    elif dt > _FINE_STEP * (1 + 1e-6) and checks.psa.ratio <= 1:
        # Straight lines between the samples weaken a frequency f by sinc(f dt) squared.
        restored = checks.psa.ratios / np.sinc(checks.psa.frequencies * dt) ** 2
        if restored.max() > 1:
            yield f"{name} is below the PSA limit by less than its step of {dt:g} s can hide"


def _lost_shaking(name: str, acceleration: Floats, dt: float, checks: Checks) -> Iterator[str]:
    """Whether the channel has ended, or stands still, while another is counting CAV_STD."""
    changes = np.r_[-1, np.flatnonzero(np.diff(acceleration)), len(acceleration)] * dt
    long = np.flatnonzero(np.diff(changes) > 1 + dt)
    for other, checked in checks.items():
        if other == name:
            continue
        starts = checked.window_edges[:-1][np.diff(checked.cav_history) > 0]
        if (starts > checks[name].window_edges[-1] + 1).any():
            yield f"{name} ends while {other} is still shaking"
            return
        before, after = changes[long], changes[long + 1]
        if (np.searchsorted(starts, before) < np.searchsorted(starts, after - 1)).any():
            yield f"{name} stands still while {other} is shaking"
            return


def _filter_doubts(record: Record, psv_check: bool) -> Iterator[str]:
    lowest = (PSV_BAND if psv_check else PSA_BAND)[0]
    highpass, lowpass = record.metadata.highpass, record.metadata.lowpass
    if lowpass and lowpass < _FILTER_MARGIN * PSA_BAND[1]:
        yield f"the low-pass filter at {lowpass:g} Hz weakens the band that is checked"
    if highpass and highpass * _FILTER_MARGIN > lowest:
        yield f"the high-pass filter at {highpass:g} Hz weakens the band that is checked"
    elif record.usable_period and record.usable_period * lowest < 1:
        yield f"the record is usable only up to a period of {record.usable_period:.3g} s"


def find_cautions(record: Record) -> list[str]:
    """What the user should look at before trusting a verdict of not exceeded."""
    live = {name: a for name, a in record.channels.items() if not is_dead(a)}
    peaks = {name: float(np.abs(a).max()) for name, a in live.items()}
    cautions = []
    for name, acceleration in live.items():
        second = max(round(1 / record.step(name)), 1)
        for word, part in (("starts", acceleration[:second]), ("ends", acceleration[-second:])):
            if np.abs(part).max() >= CAV_STD_THRESHOLD:
                cautions.append(f"{name} {word} during shaking, so some of it may be missing")
        if peaks[name] < _FAINT * max(peaks.values()):
            cautions.append(f"{name} is under 1 % of the strongest component and may have failed")
    for first, other in combinations(live, 2):
        if np.array_equal(live[first], live[other]):
            cautions.append(f"{first} and {other} hold the same samples")
    return cautions


def site_cautions(record: Record) -> list[str]:
    """What bears on either verdict."""
    sensor = record.metadata.sensor or ""
    if _IN_STRUCTURE.search(sensor):
        return [f"the sensor ({sensor}) seems to be in a structure, not in the free field"]
    return []
