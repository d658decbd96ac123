"""Splitting text into rows of cells, whatever the separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from shakekit.core.errors import InputError
from shakekit.tables.numerals import is_number

Row = tuple[int, list[str]]  # the line on which it starts, and its cells

MAX_LINE = 4 * 1024**2

# On a tie the earlier wins, since commas also stand in numbers and names.
_SEPARATORS = "\t;|,"
_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_HEAD_ROWS = 200


def split_rows(text: str, name: str) -> Iterator[Row]:
    """The rows of a CSV file or one of its relatives."""
    text = text.replace("\0", " ")
    if hint := _HINT.match(text):
        return _rows("\n" + text[hint.end() :], hint[1], name)
    return _rows(text, _find_separator(text, name), name)


def _lines(text: str, name: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > MAX_LINE:
            line = text.count("\n", 0, start) + 1
            raise InputError(f"{name}, line {line}: longer than {MAX_LINE:,} characters.")
        yield text[start:end]
        start = end


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = _lines(text, name)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line or (cells and cells[-1].endswith("\n")):
                _check_quotes(cells, separator, f"{name}, line {line}")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a cell is longer than {csv.field_size_limit():,} characters. "
            "Look for a quotation mark that is not closed."
        ) from None


def _check_quotes(cells: list[str], separator: str, place: str) -> None:
    """A stray quotation mark swallows the rows below it, which must not pass for one cell."""
    for column, cell in enumerate(cells):
        first, *others = cell.split("\n")
        width = column + first.count(separator)
        if width and any(line.count(separator) == width for line in others):
            raise InputError(f"{place}: a quotation mark is not closed. Close or remove it.")


def _head(text: str, separator: str, name: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(InputError):  # reported when the file is read with the chosen separator
        for _, cells in islice(_rows(text, separator, name), _HEAD_ROWS):
            if any(map(str.strip, cells)):
                rows.append(cells)
    return [cells for cells in rows if not cells[0].startswith("#")] or rows


def _find_separator(text: str, name: str) -> str:
    scores = {}
    for separator in _SEPARATORS:
        rows = _head(text, separator, name)
        split = [cells for cells in rows if len(cells) > 1]
        if len(split) < min(2, len(rows)) or not split:
            continue
        # One column of numbers with decimal commas is not two columns.
        if separator == "," and all(is_number(",".join(cells)) for cells in split):
            continue
        if separator == "," and _is_spaced(text, name):
            continue
        scores[separator] = max(Counter(map(len, split)).values())
    if scores:
        return max(scores, key=scores.__getitem__)
    if _is_spaced(text, name):
        return " "
    first = next((line for line in islice(_lines(text, name), _HEAD_ROWS) if line.strip()), "")
    return next((mark for mark in _SEPARATORS if mark in first), "\t")


def _is_spaced(text: str, name: str) -> bool:
    """Whether the columns are set apart by spaces alone."""
    rows = _head(text, " ", name)
    return (
        len(rows) > 1
        and len(rows[-1]) == len(rows[-2]) > 1
        and any(map(is_number, rows[-1]))
        and all(is_number(cell) and cell[-1] != "," for cell in rows[-1] if "," in cell)
        and any(len(row) >= len(rows[-1]) and not any(map(is_number, row)) for row in rows)
        and not any("," in cell for cell in rows[0])
    )
