"""Plain text: time and acceleration, named columns, or samples alone, under any header."""

import re
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import warn
from shakekit.records.formats import headings, numbers, wording
from shakekit.records.formats.base import Entry, Format, Head, Samples
from shakekit.records.formats.grid import Grid, read_grid
from shakekit.records.formats.headings import MOST_A_LINE, NAME_THEM, Column
from shakekit.records.formats.source import Source

_ROW = r"[\",;|]*+(?:[-+]?+[.,]?+\d|[-+]?nan|[-+]?inf)(?:[-+.,;|\"\ded \t\r]|nan|inf|inity)*+$"
_ANY_ROW = re.compile(rf"^[ \t]*+{_ROW}", re.M)
_FILLED = re.compile(r"^[ \t,;\"]*+[^\s,;\"#%*]", re.M)
_CELL = re.compile(r"[-+]?\d*[.,]\d+(e[-+]?\d+)?|0|#?n/?a|null|#\S+[!?]", re.I)
_HEADER_WORD = re.compile(r"^\s*[#%] |=|:|dt|step|rate|unit|pga|peak|mag|scale|time", re.I)


def detect(head: Head) -> bool:
    """Whether lines of numbers begin somewhere, and go on."""
    if headings.has_record_headings(head.text):
        return True
    if not (first := _ANY_ROW.search(head.text)):
        return False
    sample = head.text[first.start() : first.start() + 1500]
    rows = len(_ANY_ROW.findall(sample))
    return rows >= 0.6 * len(_FILLED.findall(sample)) and (rows > 1 or first.start() < 80)


def parse(source: Source) -> Iterator[Entry]:
    headings.drop_text_columns(source)
    if (start := source.find(_ROW.encode())) is None:
        raise source.error("no row holds numbers alone. Remove units and text from the cells.")
    header = source.text(0, start)
    grid = read_grid(source, start)
    _check_first_row(grid, header)
    columns = headings.column_roles(grid, header)
    roles = [column.role for column in columns]
    clock = next((roles.index(role) for role in ("time", "index") if role in roles), None)
    channels = [index for index, role in enumerate(roles) if role == "acceleration"]
    # With headings, what they say of one column is not taken for another.
    headed = any(column.unit for column in columns if column.role != "time") and len(columns) > 1
    unit = None if headed else wording.stated_unit(header)
    if "a spectrum" in roles:
        raise source.not_acceleration("a spectrum")
    for role in (wording.quantity_of(unit or ""), *([] if channels else roles)):
        if role in ("velocity", "displacement"):
            raise source.not_acceleration(role)

    @cache
    def step() -> tuple[float | None, tuple[str, ...]]:
        if clock is None or roles[clock] == "index":
            return wording.stated_step(header), ()
        return _time_step(grid, clock, columns[clock], header)

    def load(index: int | None) -> Samples:
        dt, notes = step()
        if index is None:
            values = _in_reading_order(grid)
            notes += ("the values were read along the lines, as one channel",)
        else:
            values = grid.column(index, may_end_early=bool(grid.delimiter) and len(channels) > 1)
        _check_length(grid, header, values)
        own_unit = None if index is None else columns[index].unit
        return Samples(values, own_unit or unit, dt, notes)

    if unused := [column.label for column in columns if not column.role]:
        warn(f"{source.name}: left out {', '.join(map(repr, unused))}: not named as acceleration.")
    if not channels:
        yield Entry(partial(load, None))
    for index in channels:
        column = columns[index]
        telling = len(channels) > 1 or column.direction[0] is not None
        yield Entry(partial(load, index), column.label if telling else "", column.direction)


def _check_first_row(grid: Grid, header: str) -> None:
    """A damaged first row must not pass for the last line of a header."""
    last = header.rstrip().rpartition("\n")[2]
    cells = last.split(grid.delimiter or None)
    if len(cells) != grid.columns or _HEADER_WORD.search(last):
        return
    if any(_CELL.fullmatch(cell.strip(' "')) for cell in cells):
        position = len(grid.source.data[: grid.start].rstrip())
        raise grid.source.error(f"expected numbers, but found {last[:60]!a}.", position)


def _time_step(
    grid: Grid, index: int, column: Column, header: str
) -> tuple[float | None, tuple[str, ...]]:
    doubtful = not column.label and not grid.starts_with_time
    dt = grid.step(index, f" If the first column is not time: {NAME_THEM}" if doubtful else "")
    if column.unit and wording.quantity_of(column.unit) != "time":
        raise grid.source.error(f"the time is in {column.unit!r}: give it in s or ms.")
    if (column.unit or "").lower() in ("ms", "msec"):
        dt /= 1000
    stated = wording.stated_step(header)
    if dt >= 1 and not column.unit:  # sample numbers or milliseconds, more likely than seconds
        if stated is None and grid.source.options.dt is None:
            raise grid.error(
                f"the first column rises by {dt:g}, which is no step in seconds. "
                "Give --dt, or head the column 'time [ms]' or 'time [s]'.",
                1,
            )
        return stated, (f"the first column, which rises by {dt:g}, was not taken as seconds",)
    if stated is not None and abs(stated - dt) > 0.01 * dt:
        raise grid.error(f"the times are {dt:g} s apart, but the header says {stated:g} s.", 1)
    return dt, ()


def _in_reading_order(grid: Grid) -> Floats:
    """One channel of several values a line, unless they may be channels side by side."""
    source = grid.source
    if not re.compile(rb"\S").search(source.data, source.next_line(grid.start)):
        text = memoryview(source.data)[grid.start :]
        count = numbers.parse_numbers(text, 0, point=grid.point)[1]
        return numbers.read_block(source, grid.start, None, count)
    if grid.columns > MOST_A_LINE:
        raise grid.error("the lines are too long to be rows. Save each channel as a column.", 0)
    rows = grid.rows
    flat = rows.ravel()
    values = flat[: len(flat) - int(np.isnan(flat[::-1]).argmin())]
    if (empty := np.isnan(values)).any():
        raise grid.error("a value is missing.", int(empty.argmax()) // grid.columns)
    # Neighbours in time are alike: across the end of a line if it is one channel, else downward.
    full = np.clip(rows[: min(len(values) // grid.columns, 100_000)], -1e100, 1e100)
    across = float(np.abs(full[1:, 0] - full[:-1, -1]).sum())
    down = float(np.abs(full[1:, 0] - full[:-1, 0]).sum())
    likely = grid.columns > 4 or len(values) < len(flat)
    if across > (1.2 if likely else 0.7) * down or (down == 0 and not likely):
        raise grid.error(
            f"{grid.columns} values a line may be one channel or {grid.columns}. "
            "Name the columns in a first line, such as 'h1,h2,v', or save one value a line.",
            0,
        )
    return values


def _check_length(grid: Grid, header: str, values: Floats) -> None:
    stated = wording.stated_count(header)
    # The last line may be filled up, or a sample added at time zero.
    if stated is not None and not stated <= len(values) <= stated + grid.columns:
        raise numbers.wrong_count(grid.source, stated, len(values))
    if grid.columns == 1 and len(values) > 20:
        for row in (0, 1):
            if len(values) - 2 <= values[row] < len(values) and values[row] > values[2:].max():
                raise grid.error(
                    f"{values[row]:g} looks like the number of samples, not a sample. "
                    "Put the count and the time step on one line, or remove them.",
                    row,
                )


FORMAT = Format(
    "columns",
    "Plain text, CSV or XLSX: time and acceleration, named columns, or samples alone",
    "",
    detect,
    parse,
)
