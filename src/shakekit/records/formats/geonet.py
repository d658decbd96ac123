"""GeoNet's V1A and V2A files: components one after another, in mm/s2."""

import re
from collections.abc import Iterator
from datetime import timedelta

from shakekit.records.channel import Metadata, direction
from shakekit.records.formats import fields, numbers
from shakekit.records.formats.base import Entry, Format, Head, Samples
from shakekit.records.formats.source import Source

_TITLE = rb"(?:un)?corrected accelerogram"
_SITE = re.compile(r"corrected accelerogram[^\n]*\n+ *site ")


def _detect(head: Head) -> object:
    return _SITE.search(head.text)


def _parse(source: Source) -> Iterator[Entry]:
    if source.find(rb".*spectr", 0, 100) is not None:
        raise source.not_acceleration("spectra")
    start: int | None = source.require(_TITLE, "the first line")
    while start is not None:
        end = source.seek(_TITLE, source.next_line(start))
        yield _component(source, start, end)
        start = end


def _component(source: Source, start: int, end: int | None) -> Entry:
    position = source.require(rb"(?:-?\d++[ \t]++){8}", "the header's numbers", start, end)
    header = source.text(start, position)
    integers, position = numbers.header_numbers(source, position, 40, 8)
    reals, position = numbers.header_numbers(source, position, 60, 8)
    count = fields.sample_count(source, integers[33], start)
    rest = sum(round(size) for size in integers[34:36] if size > 0)  # velocity and displacement
    dt = fields.required(
        source, reals[25] or fields.number_after("intervals of|data at", header), "time step", start
    )
    scale = fields.number_after("in units of", header) or 1

    def load() -> Samples:
        values = numbers.read_block(source, position, end, count + rest, width=8)
        return Samples(values[:count] * scale, "mm/s^2", dt)

    lines = [line.strip() for line in header.split("\n") if line.strip()] + [""] * 3
    label = fields.text_of(r"^ *Component +(\S+)", header) or ""
    epicentre = fields.text_of(r"^ *Epicentre(.*)", header)
    event_lat, event_lon = fields.coordinates(epicentre)
    station_lat, station_lon = fields.coordinates(lines[1])
    mag, mag_type = fields.magnitude(fields.text_of(r"Depth.*?km(.*)", epicentre or ""))
    highpass, lowpass = fields.pass_band(fields.text_of(r"transition bands(.*)", header))
    first = fields.utc(*integers[8:10], *integers[18:20], integers[38], integers[39] / 1000)
    padding = integers[31] * dt  # put in front for filtering; the header's times leave it out
    metadata = Metadata(
        event_time=fields.utc(*integers[:5], integers[5] / 10),
        mag=mag,
        mag_type=mag_type,
        event_lon=event_lon,
        event_lat=event_lat,
        hypo_depth=fields.number_after("Depth", epicentre or ""),
        network="NZ",
        station=fields.text_of(r"Site +(\S+)", lines[1]),
        station_name=lines[2] or None,
        station_lon=station_lon,
        station_lat=station_lat,
        start_time=first - timedelta(seconds=padding) if first and 0 <= padding < 1e5 else None,
        highpass=highpass,
        lowpass=lowpass,
        corrected=lines[0].lower().startswith("corrected"),
    )
    location = fields.text_of(r"\d_\w+_(\w\w)\b", lines[0]) or ""
    return Entry(load, label, direction(label), metadata, location)


FORMATS = (
    Format("geonet", "GeoNet V1A and V2A", "GeoNet, GNS Science, New Zealand", _detect, _parse),
)
