"""Traces with SEED codes, from miniSEED, SAC, ASDF or ObsPy: counts to acceleration."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import warn
from shakekit.records.channel import Metadata, direction
from shakekit.records.formats.base import Entry, Samples, without_offset
from shakekit.records.formats.source import Source
from shakekit.records.formats.stationxml import Sensor
from shakekit.records.formats.wording import quantity_of


@dataclass(frozen=True)
class Trace:
    """Evenly spaced values of one channel."""

    code: str
    """NET.STA.LOC.CHA"""
    start: datetime
    dt: float
    read: Callable[[], Floats]
    """Gives a copy of the values."""
    sensor: Sensor | None
    unit: str | None = None
    """'counts' or a unit, where the trace's history says which."""
    raw: bool = True
    """Whether the values may still have the sensor's offset."""
    tag: str = ""
    direction: tuple[bool | None, float | None] = (None, None)
    metadata: Metadata = field(default_factory=Metadata)


def trace_entries(source: Source, traces: Iterable[Trace]) -> list[Entry]:
    """The traces that are acceleration. The others are left out with a warning."""
    entries, others = [], {}
    for trace in traces:
        stated = trace.unit if trace.unit != "counts" else None
        unit = stated or (trace.sensor.unit if trace.sensor else None)
        if unit and quantity_of(unit) != "acceleration":
            others[trace.code] = quantity_of(unit) or f"values in {unit}"
        else:
            entries.append(_entry(source, trace))
    if others and not entries:
        raise source.not_acceleration(next(iter(others.values())))
    if others:
        warn(f"{source.name}: left out {', '.join(others)}: not acceleration.")
    return entries


def _entry(source: Source, trace: Trace) -> Entry:
    network, station, *_, location, channel = trace.code.split(".")
    way = direction(channel[-1:]) if channel[-1:] in ("Z", "N", "E") else direction(channel)
    if way[0] is None:
        way = trace.direction
    metadata = trace.metadata
    depth = ""
    if sensor := trace.sensor:
        level = bool(sensor.azimuth) if sensor.dip is None else abs(sensor.dip) < 10
        if abs(sensor.dip or 0) > 80:
            way = True, None
        elif level and not way[0]:
            way = False, way[1] if sensor.azimuth is None else sensor.azimuth % 360
        depth = f"at {sensor.depth:g} m depth" if sensor.depth else ""
        metadata = replace(
            metadata, station_name=sensor.site, station_lon=sensor.lon, station_lat=sensor.lat
        )
    band = channel[:2] if len(channel) == 3 else ""
    metadata = replace(
        metadata,
        network=network or None,
        station=station or None,
        sensor=" ".join(filter(None, (band, depth, trace.tag))) or None,
        start_time=trace.start,
    )
    label = f"{trace.code} {trace.tag}".strip()
    return Entry(partial(_samples, source, trace), label, way, metadata, location)


def _samples(source: Source, trace: Trace) -> Samples:
    values, unit, sensor = trace.read(), trace.unit, trace.sensor
    if not (len(values) and np.isfinite(values).all()):
        return Samples(values, "g", trace.dt)  # refused later, with the sample's number
    if unit is None and (values == values.round()).all() and (sensor or not source.options.unit):
        unit = "counts"
    notes: tuple[str, ...] = ()
    if unit == "counts":
        if sensor is None or not sensor.sensitivity or not sensor.unit:
            raise source.error(
                f"{trace.code} is in counts, and no StationXML gives its sensitivity at "
                f"{trace.start:%Y-%m-%d %H:%M}. Put that file beside the record; in Python, "
                "attach the response to the trace."
            )
        values /= sensor.sensitivity
        unit = sensor.unit
        notes = (f"counts were divided by the sensitivity, {sensor.sensitivity:g} per {unit}",)
    if trace.raw or notes:
        values, note = without_offset(values)
        notes += (note,)
    return Samples(values, unit, trace.dt, notes)
