"""The second pass: reading a recipe's samples and making the record."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from shakekit.core.errors import InputError
from shakekit.records.alignment import align
from shakekit.records.channel import Channel, Metadata
from shakekit.records.file_names import skew
from shakekit.records.formats.registry import ReadOptions
from shakekit.records.grouping import MAX_SKEW
from shakekit.records.processing import usable_period
from shakekit.records.quality import is_clipped
from shakekit.records.recipe import Pick, Recipe
from shakekit.records.record import Record
from shakekit.records.survey import read_channels

_ITEMS = [field.name for field in fields(Metadata)]
_FROM_TABLES = ("event", "mag", "station", "station_lon", "station_lat", "vs30")


class Loader:
    """Makes records. It keeps the last file of many channels, which may serve the next as well."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._last: tuple[object, list[Channel]] = (None, [])

    def load(self, recipe: Recipe, failures: list[str]) -> Record | None:
        """The record, from as many of its channels as can be read. Refusals go to `failures`."""
        channels, refused = self.channels(recipe)
        failures += refused
        if not channels or (refused and recipe.declared):
            return None
        try:
            return _assemble(recipe, channels)
        except InputError as error:
            failures.append(str(error))
            return None

    def channels(self, recipe: Recipe) -> tuple[dict[str, Channel], list[str]]:
        """The channels as their files hold them, by role, and the refusals."""
        options = self._options
        if recipe.unit or recipe.dt:
            options = ReadOptions(recipe.unit or options.unit, recipe.dt or options.dt)
        channels, refused = {}, {}
        for role, pick in recipe.picks.items():
            try:
                if pick.source not in refused:
                    channels[role] = self._channel(pick, options)
            except InputError as error:
                refused[pick.source] = str(error)
        if len(self._last[1]) <= len(recipe.picks):
            self._last = (None, [])
        return channels, list(refused.values())

    def _channel(self, pick: Pick, options: ReadOptions) -> Channel:
        if not pick.source.path:
            return pick.header
        key, channels = self._last
        if key != (pick.source, options):
            channels = read_channels(pick.source, options, pick.fingerprint)
            self._last = ((pick.source, options), channels)
        if pick.index >= len(channels):
            raise InputError(f"{pick.source.name}: holds fewer channels than its headers announce.")
        return channels[pick.index]


def _assemble(recipe: Recipe, read: dict[str, Channel]) -> Record:
    aligned = align(read, recipe.name)
    channels = aligned.channels
    flags = [f"{role} unreadable" for role in recipe.picks if role not in read] + aligned.flags
    for role, channel in read.items():  # interpolation would hide it
        if channels[role] is not channel and is_clipped(channel.acceleration):
            flags.append(f"{role} clipped")
    level = [channel for role, channel in channels.items() if role != "V"]
    first, vertical = next(iter(channels.values())), channels.get("V")
    orthogonal, remarks = _right_angle(level, recipe.extra.get("orthogonal"))
    metadata = _merged([c.metadata for c in level], vertical, recipe.extra)
    stated: Any = recipe.extra.get("usable_period")
    samples: dict[str, Any] = {role: channel.acceleration for role, channel in channels.items()}
    return Record(
        h1=samples.get("H1"),
        h2=samples.get("H2"),
        vertical=samples.get("V"),
        dt=first.dt,
        unit="g",
        name=recipe.name,
        vertical_dt=vertical.dt if vertical and abs(vertical.dt / first.dt - 1) > 1e-6 else None,
        orthogonal=orthogonal,
        usable_period=stated or usable_period(metadata.highpass),
        metadata=metadata,
        extra={name: value for name, value in recipe.extra.items() if name != "usable_period"},
        labels={role: channel.label for role, channel in read.items() if channel.label},
        files=tuple(dict.fromkeys(c.file for c in read.values() if c.file)),
        notes=(*recipe.notes, *_channel_notes(read), *aligned.notes, *remarks),
        flags=tuple(flags),
    )


def _right_angle(level: Iterable[Channel], listed: object) -> tuple[bool, list[str]]:
    if str(listed).casefold() in ("false", "no", "0", "0.0"):
        return False, ["the horizontals are listed as not at right angles, and are not rotated"]
    azimuths = [channel.azimuth for channel in level if channel.azimuth is not None]
    if len(azimuths) < 2 or (off := skew(*azimuths)) < 1.5:
        return True, []
    facts = f"the horizontals, at {azimuths[0]:g} and {azimuths[1]:g} degrees,"
    if off <= MAX_SKEW:
        return True, [f"{facts} are taken to be at right angles"]
    return False, [f"{facts} are not at right angles and are not rotated"]


def _channel_notes(channels: Mapping[str, Channel]) -> list[str]:
    roles: dict[str, list[str]] = {}
    for role, channel in channels.items():
        for note in channel.notes:
            roles.setdefault(note, []).append(role)
    return [
        note if len(which) == len(channels) else f"{', '.join(which)}: {note}"
        for note, which in roles.items()
    ]


def _merged(level: list[Metadata], vertical: Channel | None, extra: Mapping[str, Any]) -> Metadata:
    """The first header that knows each item. The filter corners are the horizontals' narrowest."""
    every = [*level, vertical.metadata] if vertical else level
    items = {
        name: next((value for about in every if (value := getattr(about, name)) is not None), None)
        for name in _ITEMS
    }
    for name, narrowest in (("highpass", max), ("lowpass", min)):
        corners = [corner for about in level or every if (corner := getattr(about, name))]
        items[name] = narrowest(corners, default=None)
    if any(about.corrected is False for about in every):
        items["corrected"] = False
    listed = {name: extra[name] for name in _FROM_TABLES if extra.get(name) is not None}
    if listed.get("mag", items["mag"]) != items["mag"]:
        items["mag_type"] = None
    return replace(Metadata(), **(items | listed))
