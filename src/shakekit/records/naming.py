"""Names of records: taken from their own files, and made longer only where two would clash."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from shakekit.records.file_names import Mark, stem
from shakekit.records.recipe import Pick, Recipe
from shakekit.tables.names import numbered

_GENERIC = re.compile(r"(chan(nel)?|ch|comp(onent)?|acc(el)?|[BCDEFHS][GHLN])?[ ._0-]*", re.I)


def record_name(picks: Sequence[Pick], named: Mapping[Pick, Mark], shares_file: bool) -> str:
    """What the names of the files have in common, and the sensor where a station has several."""
    first = picks[0]
    stems = list(dict.fromkeys(stem(pick.source.file) for pick in picks))
    name = stems[0]
    if len(stems) > 1:
        shared = named[first].stem if named else stems[0][: _shared_length(stems)].rstrip(" ._-(")
        if _GENERIC.fullmatch(shared) or (not named and len(shared) < 3):
            shared = _folder_name(first) or name
        name = shared
    sensor = first.header.metadata.sensor
    if shares_file:
        about = first.header.metadata
        parts = (about.station if first.header.label.count(".") else None, sensor)
        return " ".join(filter(None, (name, *parts)))
    return f"{name} {sensor}" if sensor in ("surface", "borehole") else name


def _shared_length(rows: Sequence[Sequence[str]]) -> int:
    """How many leading letters, or parts, are the same in all."""
    same = (len(set(column)) == 1 for column in zip(*rows, strict=False))
    return sum(takewhile(bool, same))


def _folder_name(pick: Pick) -> str:
    if pick.source.route:
        return re.sub(r"\.(zip|tar|tgz|tar\.gz)$", "", pick.source.folder.rpartition("/")[2])
    return Path(pick.source.path).parent.name


def make_unique(recipes: Sequence[Recipe]) -> None:
    """Lengthen the names that clash, with whatever tells the records apart."""
    for qualify in _QUALIFIERS:
        clashes: dict[str, list[Recipe]] = {}
        for recipe in recipes:
            clashes.setdefault(recipe.name, []).append(recipe)
        if len(clashes) == len(recipes):
            return
        for alike in clashes.values():
            if len(alike) > 1 and len(set(longer := qualify(alike))) > 1:
                for recipe, name in zip(alike, longer, strict=True):
                    recipe.name = recipe.name if recipe.declared else name
    for recipe, name in zip(recipes, numbered([r.name for r in recipes]), strict=True):
        recipe.name = name


def _with_folder(recipes: Sequence[Recipe]) -> list[str]:
    """The part of each path that differs, so that the name is the same from wherever it is run."""
    folders = [recipe.first.source.folder.split("/") for recipe in recipes]
    shared = _shared_length(folders)
    return [
        "/".join(filter(None, (*folder[shared:], recipe.name)))
        for folder, recipe in zip(folders, recipes, strict=True)
    ]


def _with(detail: Callable[[Pick], str | None]) -> Callable[[Sequence[Recipe]], list[str]]:
    return lambda recipes: [f"{r.name} {detail(r.first) or ''}".rstrip() for r in recipes]


_QUALIFIERS = (
    _with_folder,
    _with(lambda pick: pick.source.file[len(stem(pick.source.file)) + 1 :]),
    _with(lambda pick: pick.header.metadata.sensor),
    _with(lambda pick: pick.header.location),
    _with(lambda pick: None if pick.alone else f"channel {pick.index + 1}"),
)
