"""Rows of bare numbers below any header, as in a plain-text accelerogram."""

import re
from dataclasses import dataclass

import numpy as np

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError
from shakekit.tables.numerals import NotANumber, is_number, parse_numbers, tidy

_ANY_SEPARATOR = re.compile(r"[\s,;]+")
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9])")
_ONE_COMMA = re.compile(r"[-+]?[0-9]*(?:,[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_SURELY_DECIMAL = re.compile(r"-0,|,0[0-9]|,[0-9]+[eE]")


@dataclass(frozen=True)
class NumberRows:
    """The lines above the numbers, the numbers in reading order, and each row's width and line."""

    place: str
    header: list[str]
    values: Floats
    widths: Ints
    lines: Ints

    def columns(self) -> Floats:
        """The numbers with shape (row, column). Rows of unequal width are refused."""
        uneven = np.flatnonzero(self.widths != self.widths[0])
        if uneven.size:
            row = uneven[0]
            raise InputError(
                f"{self.place}, line {self.lines[row]}: expected {self.widths[0]} numbers as in "
                f"the rows above, but found {self.widths[row]}."
            )
        return self.values.reshape(len(self.widths), -1)


def is_number_row(line: str) -> bool:
    """Whether a line holds numbers and nothing else."""
    plain = _FORTRAN_EXPONENT.sub("e", line[:2000].replace('"', " "))
    cells = [cell for cell in _ANY_SEPARATOR.split(plain) if cell][:50]
    return bool(cells) and all(
        is_number(c) or c.lower().lstrip("+-") in ("nan", "inf") for c in cells
    )


def read_number_rows(text: str, place: str, *, skip: int = 0) -> NumberRows:
    """Read from the first line of numbers, after at least `skip` lines, to the end.

    Spaces, tabs, semicolons or commas may set the numbers apart, and decimal commas are
    understood. Empty lines and comments (#) are passed over. Anything else is refused.
    """
    lines = text.split("\n")
    start = next((at for at in range(skip, len(lines)) if is_number_row(lines[at])), None)
    if start is None:
        raise InputError(f"{place}: no rows of numbers were found.")
    body = "\n".join(lines[start:]).replace("\0", "?")
    if "d" in body or "D" in body:
        body = _FORTRAN_EXPONENT.sub("e", body)
    stripped = [line.strip(" \t,;") for line in body.split("\n")]
    kept = [at for at, line in enumerate(stripped) if line and line[0] != "#"]
    numbers = np.array(kept, dtype=np.int64) + start + 1
    rows = _split([stripped[at] for at in kept], f"{place}, line {start + 1}")
    widths = np.fromiter(map(len, rows), np.int64, len(rows))
    cells = [cell for row in rows for cell in row]
    try:
        values = parse_numbers(cells)
        if not np.isfinite(values).all():
            raise NotANumber(int(np.isfinite(values).argmin()), "is not a finite number")
    except NotANumber as error:
        line = numbers[np.searchsorted(np.cumsum(widths), error.row, side="right")]
        reason = str(error).removesuffix(". Give digits alone, or leave the cell empty")
        raise InputError(f"{place}, line {line}: {cells[error.row][:40]!r} {reason}.") from None
    return NumberRows(place, lines[:start], values, widths, numbers)


def _split(lines: list[str], place: str) -> list[list[str]]:
    body = "\n".join(lines)
    if '"' in body:
        lines = [re.sub(r'"\s*,|,\s*"(?![,;\t])', ";", line).replace('"', "") for line in lines]
        body = "\n".join(lines)
    if ";" in body:
        return [line.split(";") for line in lines]
    if "," not in body:
        return [line.split() for line in lines]
    if "\t" in body and not re.search(r",\s|\s,", body):
        return [line.split("\t") for line in lines]
    if "." not in body and all(_ONE_COMMA.fullmatch(tidy(cell)) for cell in body.split()):
        if _SURELY_DECIMAL.search(body) or len(lines[0].split()) > 1:
            return [line.split() for line in lines]
        raise InputError(
            f"{place}: the comma may mark decimals or set two columns apart. "
            "Save the file with decimal points."
        )
    if "." not in body and re.search(r",0[0-9]", body):
        raise InputError(
            f"{place}: commas seem both to mark decimals and to set columns apart. "
            "Save the file with semicolons between the columns, or with decimal points."
        )
    return [line.split(",") for line in lines]
