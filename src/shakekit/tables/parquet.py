"""Writing Parquet from chunks whose column types may differ. Needs the `parquet` extra."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from shakekit.tables.table import cell_text


def write_parquet(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    """Write one file. A column that is empty in the first chunk takes its type from later ones."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with tempfile.TemporaryDirectory(prefix=".shakekit-", dir=path.parent) as folder:
        parts: list[Path] = []
        types: dict[str, set[Any]] = {}
        for chunk in chunks:
            table = pa.table({str(name): _array(column) for name, column in chunk.items()})
            for name, column in zip(table.column_names, table.columns, strict=True):
                kinds = types.setdefault(name, set())
                if column.null_count < len(column):
                    kinds.add(column.type)
            parts.append(Path(folder, f"{len(parts)}.parquet"))
            pq.write_table(table, parts[-1])
        schema = pa.schema([(name, _common_type(kinds)) for name, kinds in types.items()])
        with pq.ParquetWriter(path, schema) as writer:
            for part in parts:
                with pq.ParquetFile(part) as file:
                    columns = file.read().columns
                cast = [_cast(c, kind) for c, kind in zip(columns, schema.types, strict=True)]
                writer.write_table(pa.table(cast, schema=schema))


def _array(column: "pd.Series[Any]") -> Any:
    import pyarrow as pa

    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text together
        return pa.array([cell_text(value) or None for value in column.tolist()], pa.string())


def _common_type(kinds: set[Any]) -> Any:
    import pyarrow as pa

    if len(kinds) == 1:
        return next(iter(kinds))
    numeric = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds)
    return pa.float64() if numeric else pa.string()


def _cast(column: Any, kind: Any) -> Any:
    import pyarrow as pa

    return pa.nulls(len(column), kind) if column.null_count == len(column) else column.cast(kind)
