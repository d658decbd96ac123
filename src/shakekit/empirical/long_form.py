"""Turning a table with one value in each row, as `measure --long` writes, into a flatfile."""

import numpy as np
import pandas as pd

from shakekit.core.errors import InputError
from shakekit.tables.reading import read_table
from shakekit.tables.table import Table

_PER_VALUE = ("im", "component", "value", "unit", "reason")
_MOST_CELLS = 200_000_000


def widen(table: Table) -> Table:
    """A row for each record and a column for each value. A wide table is returned as it is."""
    record, im, value = (table.find(name) for name in ("record", "im", "value"))
    if record is None or im is None or value is None:
        return table
    component, unit = (
        table.texts(column) if (column := table.find(name)) else [""] * len(table)
        for name in ("component", "unit")
    )
    headers = [
        f"{name} {on}".strip() + (f" [{stated}]" if stated else "")
        for name, on, stated in zip(table.texts(im), component, unit, strict=True)
    ]
    rows, records = pd.factorize(np.array(table.texts(record), dtype=object))
    places, names = pd.factorize(np.array(headers, dtype=object))
    repeated = pd.Series(rows * len(names) + places).duplicated().to_numpy()
    if repeated.any():
        row = int(repeated.argmax())
        raise InputError(
            f"{table.place(row)}: a second value of {headers[row]} for the record "
            f"{records[rows[row]]!r}. Keep one, or give the records different names."
        )
    if len(records) * len(names) > _MOST_CELLS:
        raise InputError(f"{table.name}: the records share too few measures to form a flatfile.")
    values = np.full((len(records), len(names)), np.nan)
    values[rows, places] = table.numbers(value)
    firsts = np.unique(rows, return_index=True)[1]
    skipped = {table.find(name) for name in _PER_VALUE}
    facts = {c: table.values(c).to_numpy()[firsts] for c in table.columns if c not in skipped}
    facts[record] = records
    wide = read_table(pd.concat([pd.DataFrame(facts), pd.DataFrame(values, columns=names)], axis=1))
    wide.name = f"{table.name} (by record)"
    return wide
