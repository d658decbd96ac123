"""One record's measures as a row of plain data, and the table that such rows make."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from shakekit.core.components import COMPONENTS
from shakekit.core.ims import value_column
from shakekit.geometry.sphere import great_circle
from shakekit.measures.availability import length_note
from shakekit.measures.request import Request
from shakekit.records.columns import SCENARIO_COLUMNS, describe
from shakekit.records.quality import record_flags
from shakekit.records.record import Record

if TYPE_CHECKING:
    import pandas as pd

_LONG = ("record", "im", "component", "value", "unit", "reason")
_COORDINATES = ("event_lon", "event_lat", "station_lon", "station_lat")
_TEXTS = ("settings", "flags", "processing", "notes", "channels", "files")
_STATUS = ("usable_period", "damping", *_TEXTS)
_RESERVED = {*_LONG, *_STATUS}


class Row(TypedDict):
    about: dict[str, Any]
    """The columns other than values."""
    cells: list[int]
    """For each value, its measure's place in the request and its component's, in one number."""
    values: list[float | None]
    reasons: list[str]
    """One for each value that is None."""
    remarks: list[str]
    """What the user is warned of."""


def measured_row(request: Request, record: Record) -> str:
    """The `Row` of a record, in JSON."""
    from shakekit.measures.evaluation import measure_record  # numba loads while workers start

    measurement = measure_record(record, request)
    values = measurement.values
    periods = [span[1] for value in values if not value.reason and (span := value.im.period_range)]
    flags = record_flags(record, max(periods, default=None))
    notes = [*record.notes, *length_note(record), *measurement.notes]
    about = {"record": record.name} | {
        f"manifest_{name}" if name in _RESERVED else name: _plain(value)
        for name, value in describe(record).items()
    }
    distances = _distances(about)
    computed = [f"{' and '.join(distances)} computed from the coordinates"] if distances else []
    about |= distances | {
        "usable_period": _plain(record.usable_period),
        "damping": request.damping,
        "settings": request.settings,
        "flags": "; ".join(flags),
        "processing": "; ".join(record.history),
        "notes": "; ".join((*notes, *computed)),
        "channels": "; ".join(f"{role}: {label}" for role, label in record.labels.items()),
        "files": "|".join(record.files),
    }
    missing: dict[str, dict[str, None]] = {}
    for value in values:
        if value.reason:
            missing.setdefault(value.reason, {})[value.component] = None
    gaps = [f"no value for {', '.join(which)}: {reason}" for reason, which in missing.items()]
    places = {im: place * len(COMPONENTS) for place, im in enumerate(request.ims)}
    row = Row(
        about=about,
        cells=[places[value.im] + COMPONENTS.index(value.component) for value in values],
        values=[None if value.reason else value.value for value in values],
        reasons=[value.reason for value in values if value.reason],
        remarks=[*notes, *(f"flagged {flag}" for flag in flags), *gaps],
    )
    return json.dumps(row, separators=(",", ":"))


def _distances(known: Mapping[str, Any]) -> dict[str, float]:
    """`repi` and `rhyp` from the coordinates, in km, unless either is given."""
    places = [known.get(name) for name in _COORDINATES]
    if known.get("repi") is not None or known.get("rhyp") is not None:
        return {}
    if not all(isinstance(degrees, int | float) for degrees in places):
        return {}
    repi, depth = float(great_circle(*np.array(places))), known.get("hypo_depth")
    if not isinstance(depth, int | float):
        return {"repi": repi}
    return {"repi": repi, "rhyp": math.hypot(repi, depth)}


def _plain(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and math.isnan(value):
        return None
    return value if value is None or isinstance(value, int | float | str) else str(value)


class Layout:
    """The columns that a batch's rows need, in an order that does not depend on theirs."""

    def __init__(self, request: Request, long: bool) -> None:
        self._request, self._long = request, long
        self._kinds: dict[str, set[type]] = {}
        self._counts: dict[str, int] = {}
        self._cells: set[int] = set()

    def add(self, row: Row) -> None:
        self._cells.update(row["cells"])
        for name, value in row["about"].items():
            self._kinds.setdefault(name, set()).add(type(value))
            self._counts[name] = self._counts.get(name, 0) + 1

    @property
    def width(self) -> int:
        """How many cells a record takes up."""
        values, others = len(self._cells), len(self._kinds)
        return values * (others + len(_LONG)) if self._long else values + others

    def frame(self, rows: Sequence[Row]) -> "pd.DataFrame":
        """A table of some of the rows. Every such table has the same columns and types."""
        import pandas as pd

        known = [name for name in SCENARIO_COLUMNS if name in self._kinds]
        others = [name for name in self._kinds if name not in {*known, *_RESERVED}]
        about = pd.DataFrame(
            {
                name: pd.Series([row["about"].get(name) for row in rows], dtype=self._dtype(name))
                for name in ("record", *known, *others, *_STATUS)
            }
        )
        return self._long_frame(rows, about) if self._long else self._wide_frame(rows, about)

    def _dtype(self, name: str) -> Any:
        kinds = self._kinds[name]
        whole = self._counts[name] == self._counts["record"]
        if whole and kinds in ({int}, {bool}):
            return next(iter(kinds))
        present = kinds - {type(None)}
        if present == {int} or present == {bool}:
            return "Int64" if int in present else "boolean"
        return float if present <= {int, float} else None if kinds == {str} and whole else object

    def _wide_frame(self, rows: Sequence[Row], about: "pd.DataFrame") -> "pd.DataFrame":
        import pandas as pd

        order = (*(self._request.components or ()), *COMPONENTS)
        cells = sorted(
            self._cells,
            key=lambda cell: (cell // len(COMPONENTS), order.index(self._meaning(cell)[1])),
        )
        places = {cell: place for place, cell in enumerate(cells)}
        values = np.full((len(rows), len(cells)), np.nan)
        for line, row in zip(values, rows, strict=True):
            line[[places[cell] for cell in row["cells"]]] = np.array(row["values"], dtype=float)
        titles = [value_column(*self._meaning(cell)) for cell in cells]
        about = about.rename(columns={title: f"manifest_{title}" for title in titles})
        return pd.concat([about, pd.DataFrame(values, columns=titles)], axis="columns")

    def _long_frame(self, rows: Sequence[Row], about: "pd.DataFrame") -> "pd.DataFrame":
        import pandas as pd

        meanings = {cell: tuple(map(str, self._meaning(cell))) for cell in self._cells}
        lines = []
        for row in rows:
            reasons = iter(row["reasons"])
            for cell, value in zip(row["cells"], row["values"], strict=True):
                im, component, unit = meanings[cell]
                reason = next(reasons) if value is None else ""
                lines.append((im, component, math.nan if value is None else value, unit, reason))
        owners = np.repeat(np.arange(len(rows)), [len(row["cells"]) for row in rows])
        about = about.iloc[owners].reset_index(drop=True)
        values = pd.DataFrame(lines, columns=list(_LONG[1:]))
        return pd.concat([about.iloc[:, :1], values, about.iloc[:, 1:]], axis="columns")

    def _meaning(self, cell: int) -> tuple[Any, str, str]:
        place, component = divmod(cell, len(COMPONENTS))
        im = self._request.ims[place]
        return im, COMPONENTS[component], self._request.unit(im)
