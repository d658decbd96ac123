"""Tables of scenarios, as people save them."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shakekit.core.errors import InputError, warn
from shakekit.models.inputs import INPUTS, describe, squeeze
from shakekit.tables.names import split_unit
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


def read_scenarios(source: TableSource, extra: Iterable[str] = ()) -> ScenarioTable:
    """Read a table with a row per scenario. `extra` are the inputs that model files add."""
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
            inputs[item.name] = table.numbers(column)
        else:
            inputs[item.name] = np.array(table.texts(column), dtype=object)
    ordered = {name: inputs[name] for name in [*INPUTS, *names] if name in inputs}
    _warn_of_near_misses(table.name, others, [name for name in names if name not in inputs])
    return ScenarioTable(table, ordered, others)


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
