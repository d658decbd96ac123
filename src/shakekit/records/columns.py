"""What is known of a record, as columns under the names that the other commands read."""

from dataclasses import fields
from datetime import datetime

from shakekit.records.channel import Metadata
from shakekit.records.record import Record

SCENARIO_COLUMNS = (
    "event",
    "event_time",
    "mag",
    "mag_type",
    "event_lon",
    "event_lat",
    "hypo_depth",
    "network",
    "station",
    "station_name",
    "sensor",
    "station_lon",
    "station_lat",
    "rrup",
    "rjb",
    "repi",
    "rhyp",
    "vs30",
    "start_time",
    "highpass",
    "lowpass",
)
"""The standard columns, in the order of a result."""

_FIELDS = [field.name for field in fields(Metadata) if field.name in SCENARIO_COLUMNS]


def describe(record: Record) -> dict[str, object]:
    """The header's facts and the record's further columns. What is unknown is left out."""
    columns = {name: getattr(record.metadata, name) for name in _FIELDS}
    known = {name: value for name, value in columns.items() if value is not None}
    for name, value in record.extra.items():
        if value is not None or name not in known:
            known[str(name)] = value
    for name, value in known.items():
        if isinstance(value, datetime):
            known[name] = value.isoformat().replace("+00:00", "Z")
    if known.get("event") is None and known.get("event_time"):
        known["event"] = known["event_time"]  # residuals and fits group records by this column
    return known
