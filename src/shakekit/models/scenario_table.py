"""Tables of scenarios, as people save them."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shakekit.core.arrays import Bools, Ints
from shakekit.core.errors import InputError, UsageError, counted, warn
from shakekit.models.inputs import INPUTS, describe, squeeze
from shakekit.models.scenario import Scenario
from shakekit.tables.names import split_unit
from shakekit.tables.numerals import MISSING, NotANumber, decimal_marks, is_number, parse_numbers
from shakekit.tables.reading import TableSource, read_table
from shakekit.tables.table import Table

_LIKENESS = 0.8


@dataclass(frozen=True)
class ScenarioTable:
    table: Table
    inputs: dict[str, Any]
    """The columns that are inputs, by their standard names, ready for `Scenario`."""
    others: list[str]
    """The names of the remaining columns."""
    rows: Ints
    """The rows of `table` that the inputs are of."""

    def place(self, scenario: int) -> str:
        return self.table.place(int(self.rows[scenario]))

    def scenario(self) -> Scenario:
        scenario = Scenario(self.inputs, place=self.place)
        scenario.size = len(self.rows)
        return scenario

    def with_inputs(self, given: Mapping[str, Any]) -> "ScenarioTable":
        """The table with further inputs, which hold for every row."""
        if twice := [name for name in given if name in self.inputs]:
            raise UsageError(
                f"{twice[0]} is given both on its own and in {self.table.name}. Keep one."
            )
        if Scenario(given).size not in (1, len(self.rows)):
            count = counted(len(self.rows), "scenario")
            raise UsageError(f"beside a table of {count}, give single values.")
        return replace(self, inputs={**self.inputs, **given})

    def without(self, wrong: Bools) -> "ScenarioTable":
        inputs = {k: v if np.size(v) == 1 else np.ravel(v)[~wrong] for k, v in self.inputs.items()}
        return replace(self, inputs=inputs, rows=self.rows[~wrong])


def read_scenarios(
    source: TableSource, extra: Iterable[str] = (), *, keep_words: bool = False
) -> ScenarioTable:
    """Read a table with a row per scenario. `extra` are the inputs that model files add.

    With `keep_words`, text in a column of numbers is left for `Scenario` to refuse by row.
    """
    names = list(dict.fromkeys([*extra, *INPUTS]))
    table = read_table(source, expect=names)
    if not len(table):
        raise InputError(f"{table.name}: there is a header but no scenario below it.")
    inputs: dict[str, Any] = {}
    others = list(table.columns)
    for item in map(describe, sorted(names, key=lambda name: name in INPUTS)):
        column = table.find(item.name, *item.spellings, unit=item.unit or None)
        if column not in others or column is None:
            continue
        others.remove(column)
        if item.name not in INPUTS:
            inputs[item.name] = table.values(column)
        elif item.kind == "number":
            inputs[item.name] = _with_words(table, column) if keep_words else table.numbers(column)
        else:
            inputs[item.name] = np.array(table.texts(column), dtype=object)
    ordered = {name: inputs[name] for name in [*INPUTS, *names] if name in inputs}
    _warn_of_near_misses(table.name, others, [name for name in names if name not in inputs])
    return ScenarioTable(table, ordered, others, np.arange(len(table)))


def _with_words(table: Table, column: str) -> np.ndarray:
    """The numbers of a column, with the text of each cell that is none."""
    try:
        return table.numbers(column)
    except InputError as error:
        cells = np.array(table.texts(column), dtype=object)
        words = np.array([not is_number(cell) and cell.lower() not in MISSING for cell in cells])
        around = (cell for name in table.columns for cell in table.texts(name))
        try:
            cells[~words] = parse_numbers(list(cells[~words]), lambda: decimal_marks(around))
        except NotANumber:  # an ambiguous decimal mark puts the whole column in doubt
            raise error from None
        return cells


def _warn_of_near_misses(place: str, columns: list[str], absent: list[str]) -> None:
    """A misspelt column would otherwise be passed over, and its input estimated."""
    keys = {squeeze(name): name for name in absent}
    for column in columns:
        key = squeeze(split_unit(column)[0])[:100]
        matches = difflib.get_close_matches(key, keys, n=1, cutoff=_LIKENESS)
        matches += [name for name in keys if len(name) > 3 and sorted(name) == sorted(key)]
        if matches:
            warn(
                f"{place}: the column {column!r} is not an input, so no model uses it. "
                f"Did you mean {keys[matches[0]]!r}?"
            )
