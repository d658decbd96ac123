"""A table laid out for a terminal of a given width."""

import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd
from rich.cells import cell_len

from shakekit.tables.table import cell_text
from shakekit.tables.text import printable

_GAP = "  "
_COORDINATES = ("lon", "lat", "longitude", "latitude")


@dataclass(frozen=True)
class _Column:
    cells: list[str]  # the name comes first
    width: int
    numeric: bool

    def padded(self, row: int) -> str:
        cell = self.cells[row]
        space = " " * (self.width - cell_len(cell))
        return space + cell if self.numeric else cell + space


def display(frame: pd.DataFrame, width: int) -> str:
    """The table as aligned text, with every value in it.

    One that is too wide is turned on its side if it has few rows. Otherwise it is cut into
    panels, each of which repeats the first column.
    """
    columns = [_column(str(name), values) for name, values in frame.items()]
    if frame.empty or _width(columns) <= width:
        return _panel(columns)
    if len(frame) <= 3 or max(column.width for column in columns) > width - columns[0].width:
        return "\n\n".join(_listing(columns, row, width) for row in range(1, len(frame) + 1))
    panels = [columns[:1]]
    for column in columns[1:]:
        if len(panels[-1]) > 1 and _width([*panels[-1], column]) > width:
            panels.append(columns[:1])
        panels[-1].append(column)
    return "\n\n".join(map(_panel, panels))


def _column(name: str, values: "pd.Series[Any]") -> _Column:
    digits = 8 if name.lower().rsplit("_", 1)[-1] in _COORDINATES else 4
    cells = [_text(value, digits) for value in (name, *values.tolist())]
    return _Column(cells, max(map(cell_len, cells)), values.dtype.kind in "iuf")


def _text(value: object, digits: int) -> str:
    if isinstance(value, float) and value == value:
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"
    return printable(cell_text(value)).replace("\n", " ")


def _width(columns: list[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _panel(columns: list[_Column]) -> str:
    rows = range(len(columns[0].cells) if columns else 0)
    return "\n".join(_GAP.join(column.padded(row) for column in columns).rstrip() for row in rows)


def _listing(columns: list[_Column], row: int, width: int) -> str:
    """One row, with a line for each value that it has."""
    margin = max(cell_len(column.cells[0]) for column in columns) + len(_GAP)
    lines = []
    for column in columns:
        label = column.cells[0]
        for piece in textwrap.wrap(column.cells[row], max(width - margin, 20)):
            lines.append(label + " " * (margin - cell_len(label)) + piece)
            label = ""
    return "\n".join(lines)
