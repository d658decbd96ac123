"""What a name in a formula stands for: a column as it is, or a standard name in its unit."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shakekit.core.arrays import Bools
from shakekit.core.errors import InputError, unknown, warn
from shakekit.core.formula import Expression
from shakekit.core.ims import IM
from shakekit.empirical.dataset import Dataset, Texts
from shakekit.empirical.observations import observe, unusable
from shakekit.empirical.sources import standard_name, standard_unit
from shakekit.empirical.spellings import IDS, QUANTITIES, TEXTS
from shakekit.tables.numerals import is_number


@dataclass(frozen=True)
class Variable:
    values: NDArray[Any]
    """Floats, or text in an object array."""
    column: str = ""
    """The header, if the values are a column's as they stand."""
    standard: str = ""
    """The standard name of the quantity, if it is known."""
    im: IM | None = None
    unit: str | None = None
    component: str = ""
    left_out: dict[str, Bools] = field(default_factory=dict)


class UnknownName(InputError):
    def __init__(self, data: Dataset, name: str) -> None:
        known = [*data.table.columns, *data.sources]
        super().__init__(f"{data.name}: {unknown('column', name, known)}")
        self.name = name


def own_column(data: Dataset, name: str) -> str | None:
    """The header that a name repeats, unless the user gave that name another column."""
    if name in data.catalogue.renamed:
        return None
    columns = data.table.columns
    if name in columns:
        return name
    return next((column for column in columns if column.casefold() == name.casefold()), None)


def look_up(data: Dataset, name: str, *, maybe_text: bool = False) -> Variable:
    """The variable that a name stands for. A header comes before a standard name."""
    column = own_column(data, name)
    standard, im = standard_name(name)
    if column is not None and standard != "flags":  # so that a filter drops what was warned of
        return _as_it_stands(data, column, name, maybe_text=maybe_text)
    if im is not None:
        seen = observe(data, im, any_damping=True)
        return Variable(seen.values, "", standard, im, im.unit, seen.component, seen.left_out)
    if standard == "record" or (standard in TEXTS and data.has(standard)):
        return Variable(data.labels(standard), standard=standard)
    if data.has(standard):
        part = data.sources[standard].parts[0] if standard not in QUANTITIES else None
        if part and not part.constant:
            values = _as_it_stands(data, part.column, name, maybe_text=maybe_text).values
            return Variable(values, standard=standard, unit="")
        return Variable(data.quantity(standard), "", standard, unit=standard_unit(standard, None))
    if (column := data.table.find(name)) is not None:
        return _as_it_stands(data, column, name, maybe_text=maybe_text)
    if standard in QUANTITIES:
        raise data.missing(standard)
    raise UnknownName(data, name)


def look_up_all(
    data: Dataset, expressions: Iterable[Expression], skip: Iterable[str] = ()
) -> dict[str, Variable]:
    """The variables of several expressions, but for the names in `skip`."""
    listed, skipped = list(expressions), set(skip)
    worded = {
        name
        for expression in listed
        for name in expression.names
        if len(expression.steps) == 1 or any(step.kind == "text" for step in expression.steps)
    }
    names = dict.fromkeys(name for expression in listed for name in expression.names)
    return {n: look_up(data, n, maybe_text=n in worded) for n in names if n not in skipped}


def look_up_labels(data: Dataset, name: str) -> Texts:
    """A column of ids, as text."""
    standard, _ = standard_name(name)
    column = own_column(data, name)
    if column is None and (data.has(standard) or standard == "record"):
        return data.labels(standard)
    column = column or look_up(data, name, maybe_text=True).column
    if not column:
        raise InputError(f"{data.name}: {name} is not a column of ids.")
    return data.texts(column)


def _as_it_stands(data: Dataset, column: str, name: str, *, maybe_text: bool) -> Variable:
    source = next((s for s in data.sources.values() if s.parts[0].column == column), None)
    header = data.catalogue.header_of(column)
    if source and (header is None or source.name != header.name):
        standard, im, unit = source.name, source.im, source.parts[0].unit
    elif header:
        standard, im, unit = header.name, header.im, data.catalogue.part(header).unit
    else:
        standard, im, unit = "", None, None
    values = _column_values(
        data, column, text_expected=maybe_text and im is None, ids=standard in IDS
    )
    if unit and name == standard and unit != standard_unit(standard, im):
        warn(f"{name} is a header of {data.name}, so it is taken as it stands, in {unit}.")
    left_out = {}
    if im and (beyond := unusable(data, im)).any():
        left_out["beyond the usable period"] = beyond
        values = np.where(beyond, np.nan, values)
    component = (header.component if header else "") or (source.component if source else "")
    return Variable(values, column, standard, im, unit, component, left_out)


def _column_values(data: Dataset, column: str, *, text_expected: bool, ids: bool) -> NDArray[Any]:
    """Numbers, truth values or text. A stray word among numbers is an error, not a category."""
    try:
        return data.numbers(column)
    except InputError:
        cells = [cell for cell in data.table.texts(column) if cell]
        if all(cell.lower() in ("true", "false") for cell in cells):
            return data.table.booleans(column)[data.rows]
        share = sum(map(is_number, cells)) / len(cells)
        if not ids and share > (0.9 if text_expected else 0.5):
            raise
    return data.texts(column)
