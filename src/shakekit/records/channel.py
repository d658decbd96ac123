"""One channel of acceleration, as a format's parser gives it, and what its header says."""

from dataclasses import dataclass, field
from datetime import datetime

from shakekit.core.arrays import Floats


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
