"""Numbers as people type them: decimal points or commas, and grouped thousands."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from shakekit.core.arrays import Floats

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "'-"})
RECALCULATE = "Open the file in a spreadsheet program, let it calculate, and save it"

_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?P<group>[., '\u2019])[0-9]{3}(?:(?P=group)[0-9]{3})*"
    r"(?:(?!(?P=group))[.,][0-9]+)?"
)
# 1,234 is a little over one in Rome and over a thousand in London.
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_NAMES = {".": "point", ",": "comma"}


class NotANumber(ValueError):
    """The cell at `row` cannot be read. The message completes a sentence that starts with it."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


def tidy(cell: str) -> str:
    """A cell with full-width digits, typographic minus signs and odd spaces made plain."""
    if not cell.isascii() and not any(unicodedata.category(c) == "No" for c in cell):
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    return cell.strip()


def is_number(cell: str) -> bool:
    """Whether the cell is a number under any convention."""
    cell = tidy(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell uses, beyond doubt, before its decimals."""
    marks: set[str] = set()
    for cell in cells:
        for mark in ".,":
            if mark in cell and mark not in marks and _decimal_mark(tidy(cell)) == mark:
                marks.add(mark)
    return marks


def _decimal_mark(cell: str) -> str | None:
    if _TWO_WAYS.fullmatch(cell):
        return None
    grouped = _GROUPED.fullmatch(cell)
    if not grouped and not _PLAIN.fullmatch(cell):
        return None
    rest = cell.replace(grouped["group"], "") if grouped else cell
    return next((mark for mark in ".," if mark in rest), None)


def parse_numbers(cells: Sequence[str], marks_around: Callable[[], set[str]] = set) -> Floats:
    """The value of each cell, NaN where there is none.

    `marks_around` gives the decimal marks of the whole table. It is asked only when the cells
    themselves do not settle how to read one such as 1,234.
    """
    joined = "\n".join(cells)
    if "_" not in joined:  # Python would read 1_2 as twelve
        if "," not in joined and ("." not in joined or _shows(cells, ".")):
            plain: Sequence[str] = cells
        elif "." not in joined and _shows(cells, ","):
            plain = [cell.replace(",", ".") for cell in cells]
        else:
            plain = ()
        try:
            return np.fromiter(map(float, [cell or "nan" for cell in plain]), float, len(cells))
        except ValueError:
            pass
    return _parse_one_by_one([tidy(cell) for cell in cells], marks_around)


def _shows(cells: Sequence[str], mark: str) -> bool:
    return any(mark in cell and _decimal_mark(cell.strip()) == mark for cell in cells)


def _parse_one_by_one(cells: list[str], marks_around: Callable[[], set[str]]) -> Floats:
    values = np.full(len(cells), np.nan)
    doubtful: dict[str, list[int]] = {}
    group_marks = set()
    for row, cell in enumerate(cells):
        if match := _TWO_WAYS.fullmatch(cell):
            doubtful.setdefault(match[1], []).append(row)
        elif _PLAIN.fullmatch(cell):
            values[row] = float(cell.replace(",", "."))
        elif match := _GROUPED.fullmatch(cell):
            group_marks.add(match["group"])
            values[row] = float(cell.replace(match["group"], "").replace(",", "."))
        elif cell.lower().lstrip("+-") in ("inf", "infinity") and cell[1] not in "+-":
            values[row] = float(cell)
        elif cell.startswith("="):
            raise NotANumber(row, f"is a formula with no value. {RECALCULATE}")
        elif cell.lower() not in MISSING:
            raise NotANumber(row, "is not a number. Give digits alone, or leave the cell empty")
    for mark, rows in doubtful.items():
        if mark not in group_marks and not _is_decimal(mark, cells, marks_around):
            raise NotANumber(
                rows[0],
                f"is ambiguous: the {_NAMES[mark]} may mark decimals or thousands. "
                "Save the file with decimal points and no thousands separators",
            )
        for row in rows:
            values[row] = float(cells[row].replace(mark, "" if mark in group_marks else "."))
    return values


def _is_decimal(mark: str, cells: list[str], marks_around: Callable[[], set[str]]) -> bool:
    if own := decimal_marks(cells):
        return own == {mark}
    around = marks_around()
    return around == {","} if mark == "," else around != {","}
