"""Samples in columns, with whatever separator and decimal mark they were saved."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from statistics import mode

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError
from shakekit.records.channel import Metadata, direction
from shakekit.records.formats import fields, numbers
from shakekit.records.formats.base import Entry, Samples
from shakekit.records.formats.source import Source
from shakekit.records.formats.steps import even_step

_SAMPLE_BYTES = 4000
_VALUE = re.compile(rf"{fields.NUMBER}(?:[dD][-+]?\d+)?|(?i:nan|inf)")
_QUOTED_COMMA = re.compile(rb'"([-+]?\d*),([-+\deE]+)"')


@dataclass(frozen=True)
class Grid:
    """Rows of numbers from `start` to the end of the file, parsed when first needed."""

    source: Source
    start: int
    columns: int
    delimiter: str
    point: str
    leading: list[float]
    """The first column of the first rows."""

    @cached_property
    def rows(self) -> Floats:
        return numbers.read_rows(
            self.source, self.start, self.columns, delimiter=self.delimiter, point=self.point
        )

    def column(self, index: int, *, may_end_early: bool = False) -> Floats:
        """The values of a column, none of them missing."""
        rows = self.rows
        if may_end_early:
            rows = rows[: len(rows) - int(np.isnan(rows[::-1, index]).argmin())]
        return numbers.full_column(self.source, self.start, rows, index)

    def step(self, index: int = 0, advice: str = "") -> float:
        """The even step of a column of times."""
        return even_step(self.column(index), lambda text, row: self.error(text + advice, row))

    def error(self, message: str, row: int) -> InputError:
        return self.source.error(message, numbers.row_position(self.source, self.start, row))

    @property
    def starts_with_time(self) -> bool:
        """Whether the first column mostly rises in like steps."""
        steps = sorted(after - before for before, after in pairwise(self.leading))
        usual = steps[len(steps) // 2] if steps else 0
        return usual > 0 and sum(usual / 2 <= s <= 2 * usual for s in steps) >= 0.7 * len(steps)


def read_grid(source: Source, start: int, columns: int | None = None) -> Grid:
    """Find how the rows are written, from the first of them."""
    if _QUOTED_COMMA.search(source.data, start, start + _SAMPLE_BYTES):
        source.data = source.data[:start] + _QUOTED_COMMA.sub(rb"\1.\2", source.data[start:])
    sample = source.data[start : start + _SAMPLE_BYTES].decode("latin-1").replace('"', "")
    lines = sample.split("\n")
    if len(sample) == _SAMPLE_BYTES and len(lines) > 1:
        lines.pop()
    lines = [line.rstrip(" \r") for line in lines if _VALUE.match(line.lstrip(" \t,;|"))]
    if not lines:
        raise source.error("the file is cut short: no samples follow the header.")
    delimiter, point = _dialect(source, start, lines)
    if delimiter:
        # A spreadsheet may have empty columns on either side.
        if margin := min(len(line) - len(line.lstrip(delimiter)) for line in lines):
            blank = re.compile(rb"^%b" % re.escape(delimiter.encode() * margin), re.M)
            source.data = source.data[:start] + blank.sub(b"", source.data[start:])
            lines = [line[margin:] for line in lines]
        filled = max(line.rstrip(delimiter + " \t").count(delimiter) for line in lines)
        found = min(filled, mode(line.count(delimiter) for line in lines)) + 1
    else:
        found = len(_VALUE.findall(lines[0]))
    cells = (line.partition(delimiter)[0] if delimiter else line for line in lines[:40])
    leading = [value for value in map(fields.number, cells) if value is not None]
    return Grid(source, start, columns or found, delimiter, point, leading)


def _dialect(source: Source, start: int, lines: Sequence[str]) -> tuple[str, str]:
    """The delimiter ('' for blanks) and the decimal mark."""
    text = "\n".join(lines)
    point = "," if "," in text and "." not in text else "."
    for delimiter in ";|":
        if delimiter in text:
            return delimiter, point
    if "," in text and (point == "." or re.search(r",(?!\d)|,[^\s,]*,", text) or _counted(lines)):
        if point == "," and re.search(r",0\d", text):
            raise source.error(
                "commas stand both between and inside the numbers. "
                "Save the file with semicolons or with decimal points.",
                start,
            )
        return ",", "."
    # Tabs that only line the numbers up are blanks.
    alike = len({line.count("\t") for line in lines}) == 1
    tabbed = alike and len(_VALUE.findall(lines[0])) == lines[0].strip().count("\t") + 1 > 1
    return "\t" if tabbed else "", point


def _counted(lines: Sequence[str]) -> bool:
    """Whether lines such as '10,5' and '20,7' are two columns, since the first keeps rising."""
    rows = [re.fullmatch(r" *(\d{1,15}),\d+", line) for line in lines]
    firsts = [int(row[1]) for row in rows if row]
    return len(firsts) == len(lines) > 2 and all(a < b for a, b in pairwise(firsts))


def named_channels(
    grid: Grid,
    labels: Sequence[str],
    unit: str | None,
    dt: float,
    metadata: Metadata,
    count: int | None = None,
) -> Iterator[Entry]:
    """A channel for each column, of `count` samples if the header says."""
    if grid.columns != len(labels):
        raise grid.error(f"expected {len(labels)} columns, but there are {grid.columns}.", 0)

    def load(index: int) -> Samples:
        if count is not None and len(grid.rows) != count:
            raise numbers.wrong_count(grid.source, count, len(grid.rows))
        return Samples(grid.column(index), unit, dt)

    for index, label in enumerate(labels):
        yield Entry(partial(load, index), label, direction(label), metadata)
