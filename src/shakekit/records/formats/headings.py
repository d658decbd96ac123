"""What the columns of a plain file hold, from their headings and their first rows."""

import csv
import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import product

from shakekit.records.channel import direction
from shakekit.records.formats.base import NotARecord
from shakekit.records.formats.grid import Grid
from shakekit.records.formats.source import Source
from shakekit.records.formats.wording import Role, quantity_of

MOST_A_LINE = 24
NAME_THEM = "Name the columns in a first line, such as 'time,h1,h2,v' or 'time,acc,vel,disp'."

_TIME = r"t|time\w*|tiempo|tempo|temps|zeit|zaman|s|secs?|seconds?"
_NAMES: dict[Role, re.Pattern[str]] = {
    "a spectrum": re.compile(r"per(iods?|iodo)?|freq\w*|hz|p?s[avd]|spectr\w+|fourier|damp\w*"),
    "velocity": re.compile(r"vel\w*|geschw\w+|vitesse"),
    "displacement": re.compile(r"dis|disp\w*|desp\w*"),
    "acceleration": re.compile(r"ac+el\w*|acc?|a[xyzg]?|acc[xyz]|ug|beschl\w+|ivme"),
    "time": re.compile(_TIME),
    "index": re.compile(r"i|no|index|idx|samples?|step|point"),
}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_TABLE = re.compile(
    rf"^\"?(?:{_TIME})\b[^,;\t\n]{{0,12}}([,;\t])(?:[^\n]{{0,200}}?[,;\t])?[ \"]*+"
    r"(?:ac+el\w*|acc|h1|n-?s|e-?w)\b[^\n]{0,200}\n+\"?[.,]?\d",
    re.I | re.M,
)


@dataclass(frozen=True)
class Column:
    """What the heading of a column says."""

    label: str = ""
    role: Role = ""
    unit: str | None = None
    direction: tuple[bool | None, float | None] = (None, None)


def has_record_headings(text: str) -> bool:
    """Whether a table begins with time and has acceleration, whatever its cells are like."""
    return bool(_TABLE.search(text, 0, 2000))


def drop_text_columns(source: Source) -> None:
    """Take columns of remarks, which follow those of numbers, out of such a table."""
    head = source.data[:2000].decode("latin-1")
    if not (table := _TABLE.search(head.replace("\r", " "))):
        return
    delimiter, lines = table[1], head[table.start() :].splitlines()
    names, first, *_ = csv.reader(filter(str.strip, lines), delimiter=delimiter)
    count = len(names)
    while count > 2 and not _read_heading(names[count - 1]).role:
        count -= 1
    if any(re.search("[a-df-z]", cell, re.I) for cell in first[count:]):
        cell = rb'(?:"[^"\n]*+"|[^%b\n]*+)' % (mark := delimiter.encode())
        row = re.compile(rb"^(%b(?:%b%b){%d})[^\n]*+" % (cell, mark, cell, count - 1), re.M)
        source.data = source.data[: table.start()] + row.sub(rb"\1", source.data[table.start() :])


def column_roles(grid: Grid, header: str) -> list[Column]:
    """A role for each column; or no columns, where the values run along the lines."""
    if grid.columns > MOST_A_LINE:
        return []
    columns = _read_headings(unicodedata.normalize("NFKC", header), grid.columns)
    first, *others = columns
    if not others:
        emptied = grid.delimiter or b"\t" in grid.source.data[grid.start + 1 : grid.start + 40]
        if grid.starts_with_time and (emptied or first.role == "time"):
            raise grid.error("there are times, but no column of acceleration.", 0)
        # The line above may be a title, such as 'time history'.
        return [Column(role="acceleration") if first.role in ("", "time", "index") else first]
    named = any(column.role for column in columns)
    if grid.starts_with_time and (
        not first.role or (first.role == "acceleration" and not first.unit)
    ):
        if len(others) > 1 and not any(column.label for column in columns):
            message = f"{len(others)} columns follow the time, and nothing says what they hold."
            raise grid.error(f"{message} {NAME_THEM}", 0)
        if len(others) > 1 and any(column.role == "time" for column in others):
            columns[0] = replace(first, role="index")
        else:
            others = [Column() if column.role == "time" else column for column in others]
            columns = [
                replace(first, role="time" if first.label or not named else "index"),
                *others,
            ]
    elif not named and len(others) == 1 and not (first.label and grid.delimiter):
        columns[0] = replace(first, role="time")
    return _completed(grid, columns)


def _completed(grid: Grid, columns: list[Column]) -> list[Column]:
    roles = {column.role for column in columns}
    if roles & {"time", "index"}:
        if "acceleration" in roles:
            return columns
        return [replace(column, role=column.role or "acceleration") for column in columns]
    if "" not in roles or "a spectrum" in roles:
        return columns
    if not (grid.delimiter and any(column.label for column in columns)):
        return []  # no headings, or a title that happens to have a word for each column
    raise NotARecord(
        f"{grid.source.name}: a table with no column of time. If it is a record: {NAME_THEM}",
        recognised=False,
    )


def _read_heading(heading: str) -> Column:
    """Take a heading such as 'Time[s]', 'acc_NS_g' or 'H1 (cm/s2)' apart."""
    brackets = [text.strip() for text in _BRACKETS.findall(heading)]
    label = _BRACKETS.sub("", heading).strip()
    words = re.split(r"[\s_]+", label)
    suffixes = [word for word in words[:0:-1] if word.lower() != "in"]
    alone = [label] if "/" in label or label in ("g", "gal") else []
    unit = next((text for text in (*brackets, *suffixes, *alone) if quantity_of(text)), None)
    ways = (direction(text) for text in (label, *brackets, *words) if text != unit)
    way = next((way for way in ways if way[0] is not None), (None, None))
    named = (role for role, name in _NAMES.items() for w in words if name.fullmatch(w.lower()))
    role = next(named, None) or ("" if way[0] is None else "acceleration")
    if unit is None:  # brackets that hold neither a known unit nor a direction
        strange = (text for text in brackets if text.strip("-") and direction(text)[0] is None)
        unit = next((text for text in strange if role or "/" in text), None)
    elif role != "a spectrum":
        role = quantity_of(unit)
    return Column(label, role, unit, way)


def _read_headings(header: str, count: int) -> list[Column]:
    """The headings of `count` columns, from the last lines of a header; else blank ones."""
    lines = [line for line in header.split("\n") if re.search(r"\w", line)][-2:]
    *above, last = [_cells(line.lstrip("#%! "), count) for line in lines] or [[]]
    units = [cell.strip("()[]- ") for cell in last]
    if above and above[0] and last and all(quantity_of(unit) or not unit for unit in units):
        last = [f"{name} [{unit}]" for name, unit in zip(above[0], units, strict=True)]
    return [_read_heading(cell) for cell in last] or [Column()] * count


def _cells(line: str, count: int) -> list[str]:
    texts = line.rstrip(",;| \t"), line.strip(",;| \t")
    for text, separator in product(texts, (";", r"\|", "\t", ",", r"\s{2,}", r"\s+(?![(\[\s])")):
        cells = [cell.strip(' \t"') for cell in re.split(separator, text)]
        if len(cells) == count and (count > 1 or len(line.split()) <= 4):
            return cells
    return []
