"""The manifest that `write` leaves beside its files, which serves them without being named."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from shakekit.core.errors import InputError, warn
from shakekit.records.recipe import Recipe
from shakekit.records.sources import Source

if TYPE_CHECKING:
    from shakekit.records.manifest import Entry

MANIFEST = "records.csv"
FIRST_COLUMNS = ("record", "h1", "h2", "vertical", "dt", "unit", "scale")


def is_own_manifest(path: Path) -> bool:
    """Whether `write` made this file."""
    try:
        with path.open("rb") as stream:
            return ",".join(FIRST_COLUMNS).encode() in stream.read(200)
    except OSError:
        return False


def own_manifests(sources: Iterable[Source]) -> list[Path]:
    """Those that lie beside these files."""
    folders = dict.fromkeys(os.path.dirname(s.path) for s in sources if not s.route)  # noqa: PTH120
    return [path for folder in folders if is_own_manifest(path := Path(folder, MANIFEST))]


def apply_own_manifests(paths: Sequence[Path], recipes: Iterable[Recipe]) -> None:
    """Give the unit, step and columns of each row to the record that is made of its files."""
    rows = {str(file): row for path in paths for row in _rows(path) for file in row.files.values()}
    for recipe in recipes if rows else ():
        files = {pick.source.path for pick in recipe.picks.values()}
        row = rows.get(recipe.first.source.path)
        if row and all(rows.get(file) is row for file in files):
            recipe.extra, recipe.unit, recipe.dt = row.extra, row.unit, row.dt
            if len(files) == len(row.files):  # the row confirms what the grouping assumed
                recipe.name, recipe.notes = row.name or recipe.name, ()


def _rows(path: Path) -> list["Entry"]:
    from shakekit.records.manifest import read_manifest

    try:
        return read_manifest(path)
    except InputError as error:
        warn(f"{error} The records are read without it.")
        return []
