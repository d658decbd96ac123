"""The older ITACA layout: ten header lines, then values whose signs touch."""

from collections.abc import Iterator

from shakekit.records.channel import Metadata, direction
from shakekit.records.formats import fields
from shakekit.records.formats.base import Entry, Format, Head, Samples
from shakekit.records.formats.numbers import read_block, samples_start
from shakekit.records.formats.source import Source


def _detect(head: Head) -> bool:
    return "station code / name" in head.text or "psa @ damp" in head.text


def _parse(source: Source) -> Iterator[Entry]:
    if source.find(rb"per\(s\)") is not None:
        raise source.not_acceleration("a spectrum")
    start = samples_start(source)
    text = source.text(0, start)
    if quantity := fields.text_of(r"^ *(velocity|displacement) time", text):
        raise source.not_acceleration(quantity.lower())
    header = fields.KeyedHeader(text)
    count = fields.sample_count(source, header.number("Number of Data"))
    dt = fields.required(source, header.number("Time Increment"), "time step")
    unit = fields.text_of(r"time series in +(\S+)", text)
    code, _, name = (header.text("Station Code") or "").partition("/")
    corners = (header.text("Filter Cut-off") or "").partition("-")
    highpass = fields.number(corners[0])
    metadata = Metadata(
        event_time=fields.moment(header.text("Event Date")),
        network=fields.text_of(r"([^(]*)", header.text("Network") or ""),
        station=code.strip() or None,
        station_name=name.strip() or None,
        highpass=highpass,
        lowpass=fields.number(corners[2]),
        corrected=bool(highpass),
    )
    label = header.text("Orientation") or ""
    yield Entry(
        lambda: Samples(read_block(source, start, None, count, width=14), unit, dt),
        label,
        direction(label),
        metadata,
    )


FORMATS = (
    Format(
        "itaca",
        "ITACA, older layout",
        "Italian Accelerometric Archive and Italian Civil Protection",
        _detect,
        _parse,
    ),
)
