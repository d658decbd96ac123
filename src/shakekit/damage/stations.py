"""What stations recorded: a table of one's own, or the result of `measure` or `damage`."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError, UsageError, counted, warn
from shakekit.core.units import unit_factor
from shakekit.damage.doubts import is_buried
from shakekit.damage.places import Places, table_places
from shakekit.damage.quantities import name_and_unit
from shakekit.measures.obe import CAV_LIMIT
from shakekit.tables.names import name_key
from shakekit.tables.table import Table

MAX_STATIONS = 3000
EXPECTED_COLUMNS = ("lon", "lat", "longitude", "latitude", "station_lon", "station_lat")

_SAME_PLACE = 0.01  # km
_MOST_CAV = 30.0  # g*s, beyond any record
# In the flags and notes of `measure`. Drift and a lack of correction hardly move CAV.
_UNDERSTATES = re.compile(r"[^;\s][^;]{0,40}\b(?:clipped|dead|cut short|unreadable|lower bound)\b")


@dataclass(frozen=True)
class Stations:
    """Values in g*s. Only `cav`, the geometric mean of the horizontals, is never NaN."""

    places: Places
    cav: Floats
    cav_dp: Floats
    cav_std: Floats
    """The largest of the components."""
    floor_ratio: Floats
    """The largest ratio of a spectrum to the floors of the spectral checks."""

    def take(self, rows: Ints) -> "Stations":
        values = (self.cav, self.cav_dp, self.cav_std, self.floor_ratio)
        return Stations(self.places.take(rows), *(column[rows] for column in values))


def read_stations(table: Table, psv_check: bool) -> Stations:
    """The stations that have a CAV. `psv_check` is the map's, which the table must share."""
    if len(table) > MAX_STATIONS:
        raise InputError(f"{table.name}: {len(table):,} stations; the limit is {MAX_STATIONS:,}.")
    places = table_places(table, prefixes=("station", "st"), names=("name", "record", "station"))
    cav = _measured(table, "cavgm", "cav")
    if cav is None:
        raise InputError(
            f"{table.name}: no column 'CAV [g*s]', the geometric mean of the two horizontals."
        )
    unknown = np.full(len(table), np.nan)
    cav_dp = _measured(table, "cavdp", "cavdp3c")
    ratio = table.find("floor_ratio")
    cav_std = _measured(table, "cavstd") if ratio else None  # elsewhere it may be a mean
    stations = Stations(
        places,
        cav,
        unknown.copy() if cav_dp is None else cav_dp,
        unknown.copy() if cav_std is None else cav_std,
        table.numbers(ratio, minimum=0) if ratio else unknown,
    )
    _check_screening(table, stations, psv_check)
    _heed_doubts(table, stations)
    buried = np.array([is_buried(sensor) for sensor in _texts(table, "sensor")])
    for unfit, reason in ((~(cav > 0), "no CAV from two horizontals"), (buried, "below ground")):
        if unfit.any():
            count, first = counted(int(unfit.sum()), "station"), places.names[unfit.argmax()]
            warn(f"{count} left out: {reason} (the first: {first}).")
    stations = stations.take(np.flatnonzero((cav > 0) & ~buried))
    _check_apart(stations.places)
    return stations


def _measured(table: Table, *keys: str) -> Floats | None:
    for key in keys:
        for column in table.columns:
            bare, unit = name_and_unit(column)
            if name_key(bare) != key:
                continue
            try:
                values = table.numbers(column, minimum=0) * unit_factor(unit or "", "g*s")
            except UsageError:
                raise InputError(
                    f"{table.name}: column {column!r} has no clear unit. End its name with "
                    "[g*s], [m/s] or [cm/s]."
                ) from None
            if (values > _MOST_CAV).any():
                row = int((values > _MOST_CAV).argmax())
                raise InputError(
                    f"{table.place(row)}, column {column!r}: {values[row]:.4g} g*s is more than "
                    "any earthquake gives. Check the unit."
                )
            return values
    return None


def _check_screening(table: Table, stations: Stations, psv_check: bool) -> None:
    if (impossible := (stations.cav_dp > 0) & (stations.cav_dp < CAV_LIMIT)).any():
        place = table.place(int(impossible.argmax()))
        raise InputError(f"{place}: CAV_DP is either 0 or above {CAV_LIMIT} g*s. Check the value.")
    checked = np.full(len(table), np.nan)
    if column := table.find("psv_check"):
        checked = table.booleans(column)
    elif column := table.find("settings"):  # of `measure`
        applied = ["psv_check=False" not in settings for settings in table.texts(column)]
        checked = np.where(np.isnan(stations.cav_dp), np.nan, applied)
    if (checked == (not psv_check)).any():
        raise InputError(
            f"{table.name}: the records were screened with another psv_check than the map's. "
            "Make the two agree."
        )


def _heed_doubts(table: Table, stations: Stations) -> None:
    """A doubtful record can show that a check was passed, but not that it was failed."""
    measured = zip(_texts(table, "flags"), _texts(table, "notes"), strict=True)
    doubts = [
        stated or "; ".join(_UNDERSTATES.findall("; ".join(remarks)))
        for stated, remarks in zip(_texts(table, "doubts"), measured, strict=True)
    ]
    doubtful = np.array([bool(doubt) for doubt in doubts]) & (stations.cav > 0)
    stations.cav_dp[doubtful & (stations.cav_dp == 0)] = np.nan
    stations.cav_std[doubtful & (stations.cav_std <= CAV_LIMIT)] = np.nan
    stations.floor_ratio[doubtful & (stations.floor_ratio <= 1)] = np.nan
    if doubtful.any():
        first = int(doubtful.argmax())
        warn(
            f"{counted(int(doubtful.sum()), 'station')} may understate the shaking "
            f"(the first, {stations.places.names[first]}: {doubts[first]})."
        )


def _texts(table: Table, name: str) -> list[str]:
    return table.texts(column) if (column := table.find(name)) else [""] * len(table)


def _check_apart(places: Places) -> None:
    if len(places) < 2:
        return
    pairs = KDTree(places.positions).query_pairs(_SAME_PLACE, output_type="ndarray")
    if len(pairs):
        first, second = map(int, pairs[np.lexsort(pairs.T)[0]])
        raise InputError(
            f"{places.place(second)}: station {places.names[second]!r} is at the same place as "
            f"{places.names[first]!r} ({places.place(first)}). Keep one of them."
        )
