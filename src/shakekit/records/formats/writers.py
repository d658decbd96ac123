"""The text of the files that records are written to."""

import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.records.formats.peer import NO_EVENT
from shakekit.records.record import Record

_CHUNK = 50_000


def at2_text(record: Record, component: str, values: Floats, scale: float) -> Iterator[str]:
    """PEER's four header lines, then five values a line, in g."""
    about = record.metadata
    state = {True: "CORRECTED ", False: "UNCORRECTED ", None: ""}[about.corrected]
    channel = f"channel {label}" if (label := record.labels.get(component)) else ""
    story = (record.name, channel, f"scaled by {scale:.10g}", *record.history)
    yield f"SHAKEKIT {state}RECORD: {_one_line('; '.join(filter(None, story)))}\n"
    date = f"{about.event_time:%m/%d/%Y %H:%M:%S}" if about.event_time else ""
    event, station = _one_line(about.event or NO_EVENT), _one_line(about.station or record.name)
    yield f"{event[:100]}, {date}, {station[:100]}, {'UP' if component == 'V' else component}\n"
    corners = (("HP", about.highpass), ("LP", about.lowpass))
    points = " ".join(f"{name}={corner:g} Hz" for name, corner in corners if corner)
    yield f"ACCELERATION TIME SERIES IN UNITS OF G{points and '. FILTER POINTS: ' + points}\n"
    yield f"NPTS={len(values):7d}, DT= {np.format_float_positional(record.step(component))} SEC\n"
    for start in range(0, len(values), _CHUNK):
        chunk = values[start : start + _CHUNK]
        chunk = np.where(np.abs(chunk) < 1e-99, 0, chunk)  # a longer exponent would fill its field
        lines, rest = divmod(len(chunk), 5)
        layout = ("%15.7E" * 5 + "\n") * lines + "%15.7E" * rest + "\n" * bool(rest)
        yield layout % tuple(chunk.tolist())


def _one_line(text: str) -> str:
    """Users' text, such that no reader takes it for the count or the step, or for a formula."""
    return re.sub(r"[\s=\x00-\x1f]+", " ", text).lstrip(" +-@")[:300].strip()


def csv_text(channels: Mapping[str, Floats], dt: float, unit: str) -> Iterator[str]:
    """Time and a column for each channel, at full precision. A shorter one ends in empty cells."""
    yield ",".join(["time [s]", *(f"{name} [{unit}]" for name in channels)]) + "\n"
    count = max(map(len, channels.values()))
    for start in range(0, count, _CHUNK):
        times = (f"{dt * row:.12g}" for row in range(start, min(start + _CHUNK, count)))
        cells = (map(repr, values[start : start + _CHUNK].tolist()) for values in channels.values())
        yield "".join(",".join(row) + "\n" for row in zip_longest(times, *cells, fillvalue=""))


def opensees_text(values: Floats) -> Iterator[str]:
    """One value a line and nothing else, as a Path time series reads it."""
    for start in range(0, len(values), _CHUNK):
        yield "\n".join(map(repr, values[start : start + _CHUNK].tolist())) + "\n"
