"""What the files hold, channel by channel."""

from typing import Any

import numpy as np
import pandas as pd

from shakekit.records.archives import close_archives
from shakekit.records.assembly import Loader
from shakekit.records.channel import Channel
from shakekit.records.inputs import Errors, Inputs, check_errors, settle
from shakekit.records.planning import plan_records
from shakekit.records.reading import conclude
from shakekit.records.record import Record
from shakekit.tables.reading import TableSource


def info(
    paths: Any = None,
    *,
    together: bool = False,
    manifest: TableSource | None = None,
    unit: str | None = None,
    dt: float | None = None,
    errors: Errors = "raise",
) -> pd.DataFrame:
    """List the channels as their files hold them, and the records that they are grouped into.

    Parameters
    ----------
    paths, together, manifest, unit, dt, errors
        As in `read`. Records are taken too.

    Returns
    -------
    DataFrame
        A row for each channel, in file order: `record`, `file`, `channel` (the file's own name
        for it), `component`, `format`, `npts`, `dt` (s), `peak_g`, `azimuth` (degrees), `notes`.
    """
    check_errors(errors)
    failures: list[str] = []
    table = list_channels(Inputs(paths, together, manifest, unit, dt), failures)
    settle(failures, errors)
    return table


def list_channels(inputs: Inputs, failures: list[str]) -> pd.DataFrame:
    """The table of `info`. The message for each refused input is added to `failures`."""
    if inputs.records:
        return pd.DataFrame([row for record in inputs.records for row in _record_rows(record)])
    rows, loader = [], Loader(inputs.options)
    try:
        plan = plan_records(inputs)
        failures += plan.failures
        for recipe in plan.recipes:
            channels, refused = loader.channels(recipe)
            failures += refused
            for role, channel in channels.items():
                pick = recipe.picks[role]
                place = (plan.order.get(pick.source, 0), pick.index)
                rows.append((place, _row(recipe.name, role, channel, recipe.notes)))
    finally:
        close_archives()
    conclude(failures, len(rows))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])])


def _record_rows(record: Record) -> list[dict[str, object]]:
    file = "|".join(record.files)
    return [
        _row(
            record.name,
            role,
            Channel(samples, record.step(role), record.labels.get(role, ""), file=file),
            record.notes,
        )
        for role, samples in record.channels.items()
    ]


def _row(name: str, role: str, channel: Channel, notes: tuple[str, ...]) -> dict[str, object]:
    return {
        "record": name,
        "file": channel.file,
        "channel": channel.label,
        "component": role,
        "format": channel.format,
        "npts": len(channel.acceleration),
        "dt": channel.dt,
        "peak_g": float(np.abs(channel.acceleration).max()),
        "azimuth": np.nan if channel.azimuth is None else channel.azimuth,
        "notes": "; ".join((*notes, *channel.notes)),
    }
