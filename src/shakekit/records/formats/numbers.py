"""Blocks of samples: a stream of values with a stated count, or rows of columns."""

import math
import re
from itertools import islice, pairwise

import numpy as np

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError
from shakekit.records.channel import MAX_SAMPLES
from shakekit.records.formats.source import Source

NUMBER_LINE = rb"[-+\"]?+[.,]?+\d[-+.,;\"\ded \t\r]*+$"
"""The pattern of a line that holds only numbers."""

_TOKEN = re.compile(rb"([-+]?\d*+[.,]?\d*+)(?:[ed]([-+ ]?\d+)|(-\d{3})(?![\d.,]))?", re.I)
# Lines such as '*** End Data ***', but not a spreadsheet's '#N/A' or a '-inf'.
_FOOTER = re.compile(
    rb"(?:\s*+(?:[*#%=/-]++[ \t&]*+|(?=end))(?!nan|inf|n/a|\S+[!?])[a-z][^\n]*+)*+[\s*=/&`-]*+",
    re.I,
)
_HEADER_CELL = re.compile(rb"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d\d?)?|\*+")
_FILLED_LINE = re.compile(rb"^[ \t,;|\"]*+[^\s,;|\"#%]", re.M)


def parse_numbers(
    text: bytes | memoryview, size: int, *, point: str = ".", delimiter: str = "", columns: int = 0
) -> tuple[Floats, int, int]:
    """The first `size` cells (NaN where empty), how many there are, and where reading stopped."""
    from shakekit.records.formats.scanning import scan  # numba is slow to import

    values, hard = np.full(size, np.nan), np.zeros(size, dtype=np.bool_)
    codes = np.frombuffer(text, dtype=np.uint8)
    count, stop = scan(codes, ord(point), ord(delimiter or "\0"), columns, values, hard)
    for cell in np.flatnonzero(hard):
        token = _TOKEN.match(text, int(values[cell]))
        assert token
        whole, comma, _ = token[1].partition(b",")
        if comma and point == ".":  # that comma is a separator
            values[cell] = float(whole)
        else:
            exponent = (token[2] or token[3] or b"0").strip()
            values[cell] = float(token[1].replace(b",", b".") + b"e" + exponent)
    return values, count, stop


def samples_start(source: Source, start: int = 0) -> int:
    """The first line of numbers after a header of text. A line of NaN counts, to be refused."""
    return source.require(
        NUMBER_LINE + rb"|[-+.\de \t]*(?:nan|inf)\b", "the block of samples", start
    )


def header_numbers(source: Source, start: int, count: int, width: int) -> tuple[list[float], int]:
    """`count` numbers of a header, in fields of `width` or apart, and where they end."""
    values: list[float] = []
    position = start
    while len(values) < count:
        if position >= len(source.data) or position > start + 65536:
            raise source.error("the file is cut short inside its header.", position)
        end = source.next_line(position)
        line = source.data[position : min(end, position + 400)].replace(b",", b".")
        for cells in (line.split(), split_fields(line, width, b" ").split()):
            if all(len(cell) <= width and _HEADER_CELL.fullmatch(cell) for cell in cells):
                values += [math.nan if b"*" in cell else float(cell) for cell in cells]
                break
        else:
            raise source.error("expected the numbers of the header.", position)
        position = end
    if len(values) != count:
        raise source.error(f"expected {count} numbers in the header, not {len(values)}.", start)
    return values, position


def read_fortran(source: Source, start: int, end: int | None, count: int, line: str) -> Floats:
    """A block in the format that `line` announces, such as (8F10.5) or (10I8)."""
    values = read_block(source, start, end, count, width=field_width(line))
    decimals = re.search(r"\d[FE]\d\d?\.(\d\d?) *\)", line, re.I)
    if decimals and not re.search(rb"[.,]", source.data[start : start + 400]):
        values /= 10.0 ** int(decimals[1])  # the point is implied
    return values


def field_width(line: str) -> int:
    """The width in a Fortran format, or zero."""
    match = re.search(r"[\d(P,][FEGDI](\d\d?)(?:\.\d+)? *(?:\)|$)", line, re.I)
    return int(match[1]) if match else 0


def decimal_mark(sample: bytes) -> str:
    """A comma, where numbers that stand apart have commas and no points."""
    return "," if b"," in sample and b"." not in sample else "."


def check_count(source: Source, count: int, position: int | None = None) -> None:
    """Refuse a count that no channel can have, before anything is allocated for it."""
    if count > MAX_SAMPLES:
        message = f"{count} samples in a channel are past the limit of {MAX_SAMPLES:,}."
        raise source.error(f"{message} Check the header, or split the record.", position)


def read_block(
    source: Source, start: int, end: int | None, count: int, *, width: int = 0, each: int = 1
) -> Floats:
    """Exactly `count` samples of `each` values, whether or not their fields of `width` touch."""
    check_count(source, count)
    end = len(source.data) if end is None else end
    wanted = count * each
    size = max(0, min(wanted, (end - start) // 2 + 1))
    sample = source.data[start : min(end, start + 400)]
    point = decimal_mark(sample)
    text: bytes | memoryview = memoryview(source.data)[start:end]
    values, found, stop = parse_numbers(text, size, point=point)
    # Touching fields stop the reading if they have points, and otherwise merge.
    doubtful = found != wanted and (stop < len(text) or point.encode() not in sample)
    if doubtful and (width := width or _point_spacing(sample)):
        spaced = split_fields(source.data[start:end], width, b" ")
        again = parse_numbers(spaced, size, point=point)
        if again[1] == wanted or (stop < len(text) and again[2] == len(spaced)):
            text, (values, found, stop) = spaced, again
    if not _FOOTER.fullmatch(text, stop):
        raise _bad_value(source, start, text, stop)
    if found != wanted:
        raise wrong_count(source, count, found // each if found < wanted else -(-found // each))
    _check_last_value(source, start, end)
    return values


def wrong_count(source: Source, stated: int, found: int) -> InputError:
    """The error for a file that does not hold the samples that its header states."""
    fault = "cut short" if found < stated else "longer than its header says"
    return source.error(
        f"the file is {fault}: the header gives {stated} samples, but there are {found}. "
        "Get the file again, or correct its header."
    )


def read_rows(
    source: Source, start: int, columns: int, *, delimiter: str = "", point: str = "."
) -> Floats:
    """Rows from here to the end of the file. Empty cells, and those after the last, are NaN."""
    text = memoryview(source.data)[start:]
    size = (source.data.count(b"\n", start) + 1) * columns
    if size > min(len(text), MAX_SAMPLES):  # mostly empty lines, or too many: count first
        size = parse_numbers(text, 0, point=point, delimiter=delimiter, columns=columns)[1]
        check_count(source, size // (columns if columns <= 4 else 1))
        size += -size % columns
        if size > 4 * len(text):
            raise source.error("most cells of the table are empty.", start)
    values, count, stop = parse_numbers(
        text, size, point=point, delimiter=delimiter, columns=columns
    )
    if not _FOOTER.fullmatch(text, stop):
        raise _bad_value(source, start, text, stop, columns)
    _check_last_value(source, start, len(source.data))
    return values[: count + -count % columns].reshape(-1, columns)


def row_position(source: Source, start: int, row: int) -> int:
    """Where a row of `read_rows` stands in the file."""
    line = next(islice(_FILLED_LINE.finditer(source.data, start), row, None), None)
    return line.start() if line else len(source.data)


def full_column(source: Source, start: int, rows: Floats, column: int) -> Floats:
    """A column of `read_rows` that must have no empty cell."""
    if (empty := np.isnan(rows[:, column])).any():
        position = row_position(source, start, int(empty.argmax()))
        raise source.error(f"column {column + 1} has no value.", position)
    return rows[:, column]


def split_fields(text: bytes, width: int, separator: bytes) -> bytes:
    """Put a separator between fields of fixed width, on the lines that are made of them."""
    field = re.compile(rb".{%d}" % width)
    lines = []
    for line in text.split(b"\n"):
        line = line.rstrip()
        margin = len(line) % width  # as in (1X,10F7.3)
        if margin <= 1 and not line[:margin].strip():
            line = separator.join(field.findall(line, margin))
        lines.append(line)
    return b"\n".join(lines)


def _point_spacing(sample: bytes) -> int:
    """The distance between the decimal points of the first line, if it is always the same."""
    points = [match.start() for match in re.finditer(rb"\.", sample.strip().partition(b"\n")[0])]
    gaps = {after - before for before, after in pairwise(points)}
    return gaps.pop() if len(gaps) == 1 else 0


def _bad_value(
    source: Source, start: int, text: bytes | memoryview, stop: int, columns: int = 0
) -> InputError:
    position = source.next_line(start, bytes(text[:stop]).count(b"\n"))
    word = re.split(rb"[\s;]|,(?!\d)|(?<=[A-Za-z]),", bytes(text[stop : stop + 30]))[0].decode(
        "latin-1"
    )
    if re.match(r"[-+]?(nan|inf)", word, re.I):
        return source.error(f"a sample is {word!a}, not a finite number.", position)
    if columns and re.fullmatch(r"|[-+]?\d*\.?\d+([eE][-+]?\d+)?", word):
        return source.error(f"expected {columns} values, as on the lines above.", position)
    if not source.data[position:].strip().count(b"\n"):
        return source.error(f"the file is cut short or damaged at {word!a}.", position)
    return source.error(f"expected a number, but found {word!a}.", position)


def _check_last_value(source: Source, start: int, end: int) -> None:
    """A download that stops inside the last number has the right count but a wrong value."""
    if end < len(source.data) or source.data[-1:] not in b"0123456789.Ee+-":
        return
    tail = source.data[max(start, end - 2000) : end]
    decimals = [len(part) for part in re.findall(rb"\.\d*(?:[Ee][-+]?\d*)?", tail)]
    fewer_digits = (
        len(decimals) > 40 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]
    )
    *above, last = [
        tuple(word.end() for word in re.finditer(rb"\S+", line)) for line in tail.split(b"\n")[-9:]
    ]
    aligned = len(above) == 8 and len(set(above)) == 1 and len(above[0]) > 3
    if fewer_digits or (
        aligned and last[:-1] == above[0][: len(last) - 1] and last < above[0][: len(last)]
    ):
        raise source.error(
            "the file is cut short inside its last value. If it is whole, add a line break.",
            end,
        )
