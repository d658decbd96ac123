"""A table of places as GeoJSON points (RFC 7946)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from shakekit.tables.writing import plain_values

_BLOCK = 10_000
# Escaped, so that a name stays text even where the file is pasted into a web page.
_MARKUP = str.maketrans({"<": "\\u003c", ">": "\\u003e", "&": "\\u0026"})


def write_geojson(table: pd.DataFrame, path: Path) -> None:
    """Write a feature for each row. Every column but `lon` and `lat` is a property."""
    names = [str(name) for name in table.columns if name not in ("lon", "lat")]
    with path.open("w", encoding="ascii", newline="\n") as stream:
        stream.write('{"type":"FeatureCollection","features":[\n')
        for start in range(0, len(table), _BLOCK):
            block = table.iloc[start : start + _BLOCK]
            lon = np.where(block["lon"] > 180, block["lon"] - 360, block["lon"]).tolist()
            rows = zip(*[plain_values(block[name]) for name in names], strict=True)
            features = [
                {
                    "type": "Feature",
                    "geometry": {"type": "Point", "coordinates": [x, y]},
                    "properties": dict(zip(names, row, strict=True)),
                }
                for x, y, row in zip(lon, block["lat"].tolist(), rows, strict=True)
            ]
            text = json.dumps(features, separators=(",", ":"), check_circular=False)[1:-1]
            stream.write((",\n" if start else "") + text.translate(_MARKUP))
        stream.write("\n]}\n")
