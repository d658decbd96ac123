"""The places of a damage map: a grid, a table of sites, or an inventory of structures."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError, counted, warn
from shakekit.damage.levels import level_index
from shakekit.geometry.sphere import EARTH_RADIUS, KM_PER_DEGREE, great_circle, unit_vectors
from shakekit.tables.reading import TableSource, read_table
from shakekit.tables.table import Table

MAX_POINTS = 2_000_000
VS30_LIMITS = (50.0, 4000.0)

_NAME = ("name", "site", "site_name", "id")
_LON = ("lon", "longitude", "long", "lng")
_LAT = ("lat", "latitude")
_DESIGN = ("design", "design_level", "erd")
# km. No map reaches so far, so a place that is near once its coordinates are swapped was swapped.
_FAR, _NEAR = 500.0, 300.0


@dataclass(frozen=True)
class Places:
    """Named points, with coordinates in degrees, Vs30 in m/s and Z2.5 in km (NaN if unknown)."""

    names: list[str]
    lon: Floats
    lat: Floats
    vs30: Floats
    z2pt5: Floats
    place: Callable[[int], str]
    """Where a point came from, for a message."""

    def __len__(self) -> int:
        return len(self.lon)

    @cached_property
    def positions(self) -> Floats:
        """Earth-centred, in km, with shape (place, 3)."""
        return np.ascontiguousarray(unit_vectors(self.lon, self.lat).T) * EARTH_RADIUS

    def take(self, rows: Ints) -> "Places":
        return Places(
            [self.names[row] for row in rows.tolist()],
            self.lon[rows],
            self.lat[rows],
            self.vs30[rows],
            self.z2pt5[rows],
            lambda row: self.place(int(rows[row])),
        )


def grid_axes(
    west: float, east: float, south: float, north: float, spacing: float
) -> tuple[Floats, Floats]:
    """Longitudes and latitudes from edge to edge, at most `spacing` km apart amid the grid."""
    if east <= west or north <= south:
        raise InputError(
            "east must be greater than west, and north than south. Across the 180th meridian, "
            "count on: west = 178, east = 182."
        )
    breadth = (east - west) * math.cos(math.radians((south + north) / 2))
    steps = [min(side * KM_PER_DEGREE / spacing, 1e12) for side in (breadth, north - south)]
    columns, rows = (max(math.ceil(step - 1e-9), 1) + 1 for step in steps)
    if columns * rows > MAX_POINTS:
        raise InputError(
            f"the grid has {columns * rows:,} points, and the limit is {MAX_POINTS:,}. "
            "Widen the spacing, which is in km, or map a smaller area."
        )
    return np.linspace(west, east, columns).round(8), np.linspace(south, north, rows).round(8)


def grid_places(lons: Floats, lats: Floats) -> Places:
    """The nodes of a grid, row by row from the south-west, with nothing known of their ground."""
    lon, lat = (axis.ravel() for axis in np.meshgrid(lons, lats))
    unknown = np.full(len(lon), np.nan)
    names = [str(number) for number in range(1, len(lon) + 1)]
    return Places(names, lon, lat, unknown, unknown, lambda row: "the grid")


def table_places(
    table: Table, *, prefixes: tuple[str, ...] = (), names: tuple[str, ...] = ()
) -> Places:
    """The places in a table. `prefixes` and `names` add spellings that are tried first."""
    if not 0 < len(table) <= MAX_POINTS:
        raise InputError(f"{table.name}: {len(table):,} rows. Give from 1 to {MAX_POINTS:,}.")
    lon, lat = (
        table.numbers(_coordinate_column(table, axis, prefixes), required=True)
        for axis in (_LON, _LAT)
    )
    if (wrong := (np.abs(lat) > 90) | (lon < -180) | (lon > 360)).any():
        row = int(wrong.argmax())
        swapped = abs(lon[row]) <= 90 and -180 <= lat[row] <= 360
        raise InputError(
            f"{table.place(row)}: lon {lon[row]:g}, lat {lat[row]:g} is out of range. "
            + ("The two seem to be swapped." if swapped else "Give decimal degrees.")
        )
    numbers = [str(number) for number in range(1, len(table) + 1)]
    typed = table.texts(column) if (column := table.find(*names, *_NAME)) else numbers
    return Places(
        [name or number for name, number in zip(typed, numbers, strict=True)],
        lon,
        lat,
        _optional(table, table.find("vs30", "vs30_mps", unit="m/s"), *VS30_LIMITS),
        _optional(table, table.find("z2pt5", "z2.5", unit="km"), 0, 30),
        table.place,
    )


def _coordinate_column(table: Table, spellings: tuple[str, ...], prefixes: tuple[str, ...]) -> str:
    prefixed = [prefix + spelling for prefix in prefixes for spelling in spellings]
    return table.find(*prefixed, unit="deg") or table.require(*spellings, unit="deg")


def _optional(table: Table, column: str | None, least: float, most: float) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    return table.numbers(column, minimum=least, maximum=most)


def read_sites(source: TableSource) -> Places:
    """A table of lon, lat and, optionally, name, vs30 and z2pt5."""
    return table_places(read_table(source, expect=(*_LON, *_LAT)))


def read_inventory(source: TableSource) -> tuple[Places, Ints]:
    """Structures, and the position of each one's design level in `LEVELS`."""
    table = read_table(source, expect=(*_LON, *_LAT))
    places = table_places(table, names=("name", "structure", "building", "facility"))
    levels: dict[str, int] = {}
    typed = table.texts(table.require(*_DESIGN))
    for row, name in enumerate(typed):
        if name not in levels:
            levels[name] = level_index(name, table.place(row))
    return places, np.array([levels[name] for name in typed], dtype=np.int64)


def check_not_swapped(places: Places, lon: float, lat: float) -> None:
    """Refuse a place that is far from the earthquake at `lon`, `lat`, but near it when swapped."""
    distance = great_circle(lon, lat, places.lon, places.lat)
    far = np.flatnonzero((distance > _FAR) & (np.abs(places.lon) <= 90))
    swapped = far[great_circle(lon, lat, places.lat[far], places.lon[far]) < _NEAR]
    if swapped.size:
        row = int(swapped[0])
        raise InputError(
            f"{places.place(row)}: lon {places.lon[row]:g}, lat {places.lat[row]:g} is "
            f"{distance[row]:,.0f} km from the earthquake. Longitude and latitude seem to be "
            "swapped, here or in the earthquake."
        )
    if distance.min() > 2 * _FAR:
        warn(
            f"{places.place(int(distance.argmin()))}: even the nearest place is "
            f"{distance.min():,.0f} km from the earthquake. Check the signs of the coordinates."
        )


def with_vs30(places: Places, default: float | None, sites: Places | None, noun: str) -> Places:
    """Places whose unknown Vs30 is that of the nearest of `sites`, or else the default."""
    unknown = np.flatnonzero(np.isnan(places.vs30))
    if not unknown.size:
        return places
    vs30, count = places.vs30.copy(), counted(unknown.size, noun)
    if sites is not None:
        from scipy.spatial import KDTree

        distances, nearest = KDTree(sites.positions).query(places.positions[unknown])
        vs30[unknown] = sites.vs30[nearest]
        warn(
            f"Vs30 of {count} was taken from the nearest site, "
            f"up to {np.max(distances):.1f} km away."
        )
    elif default is not None:
        vs30[unknown] = default
        warn(f"Vs30 of {count} was taken as {default:g} m/s.")
    else:
        raise InputError(
            f"{places.place(int(unknown[0]))}: no vs30. Give it in m/s, or set vs30 in [map]."
        )
    return replace(places, vs30=vs30)
