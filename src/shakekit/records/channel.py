"""One channel of acceleration, as a format's parser gives it, and what its header says."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from shakekit.core.arrays import Floats

MAX_SAMPLES = 50_000_000
"""The most samples in a channel: almost three days at 200 a second."""

CREDIBLE_PEAK, MAX_PEAK = 10.0, 1e12
"""In g. A peak above the first is doubted, and one above the second is refused."""


@dataclass(frozen=True)
class Metadata:
    """What is known of a recording. None means unknown. Times are in UTC."""

    event: str | None = None
    event_time: datetime | None = None
    mag: float | None = None
    mag_type: str | None = None
    event_lon: float | None = None
    event_lat: float | None = None
    hypo_depth: float | None = None
    """km"""
    network: str | None = None
    station: str | None = None
    """The station's code, or its name where it has no code."""
    station_name: str | None = None
    station_lon: float | None = None
    station_lat: float | None = None
    vs30: float | None = None
    """m/s"""
    sensor: str | None = None
    """What tells this sensor from others at the station, such as 'borehole' or 'roof'."""
    start_time: datetime | None = None
    """The time of the first sample."""
    highpass: float | None = None
    """Hz"""
    lowpass: float | None = None
    """Hz"""
    corrected: bool | None = None
    """Whether the provider has corrected the baseline or filtered the record."""


@dataclass(frozen=True, eq=False)
class Channel:
    """Evenly sampled acceleration along one direction."""

    acceleration: Floats
    """g"""
    dt: float
    """s"""
    label: str = ""
    """The channel's name as the file gives it."""
    vertical: bool | None = None
    """None where the file does not say."""
    azimuth: float | None = None
    """Degrees clockwise from north."""
    metadata: Metadata = field(default_factory=Metadata)
    notes: tuple[str, ...] = ()
    """What was done to the samples while reading, such as removing an offset."""
    file: str = ""
    format: str = ""
    date: str = ""
    """The earthquake's date as written, where the header gives no time of day."""
    location: str = ""
    """The SEED location code, which may or may not tell two sensors apart."""


_VERTICAL = re.compile(r"V|Z|U|UP|UD|DU|DN|DWN|DOWN|VER|VRT|VERT|VERTICAL|UPDOWN")
_HORIZONTAL = re.compile(
    r"[LTRXY]|H[12]?|LN|TR|LNG|TRN|F[NP]|LONG(ITUDINAL)?|TRAN(S|SVERSE)?|RADIAL|HORIZONTAL[12]?"
)
_COMPASS = {
    name: azimuth
    for azimuth, names in (
        (0.0, "N NS SN NOR NORTH NORTHSOUTH"),
        (90.0, "E EW WE EO OE EAS EAST EASTWEST"),
        (180.0, "S SOU SOUTH"),
        (270.0, "W WES WEST"),
    )
    for name in names.split()
}


def direction(label: str) -> tuple[bool | None, float | None]:
    """Whether a channel's name means vertical, and its azimuth in degrees; None where unknown.

    Understands names such as 'UP', 'E-W', '090', '90 Deg', 'N28W', 'L' and 'HNZ'.
    """
    name = re.sub(r"DEG(REES?)?|[\s_;+-]", "", label.upper())
    if _VERTICAL.fullmatch(name):
        return True, None
    if name in _COMPASS:
        return False, _COMPASS[name]
    if _HORIZONTAL.fullmatch(name):
        return False, None
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]*)?", name) and float(name) <= 360:
        return False, float(name) % 360
    if bearing := re.fullmatch(r"([NS])([0-9]{1,2}(?:\.[0-9]*)?)([EWO])", name):
        clockwise = (bearing[1] == "N") == (bearing[3] == "E")
        return False, (_COMPASS[bearing[1]] + float(bearing[2]) * (1 if clockwise else -1)) % 360
    if seed := re.fullmatch(r"[BCDEFHS][GHLN]([ZNE])(?:[0-9]{2})?", name):
        return direction(seed[1])
    return None, None
