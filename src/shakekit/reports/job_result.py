"""What a job gives back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from shakekit.core.errors import unknown


class JobResult(Mapping[str, pd.DataFrame]):
    """The tables of a job, by the names of their files: `result["curves"]`.

    Attributes
    ----------
    summary : list of str
        The answer, in a few sentences.
    warnings : list of str
        What was estimated, left out or is doubtful.
    inputs : dict
        The job's file and its text.
    """

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        details: Mapping[str, Any],
        summary: Sequence[str] = (),
        warnings: Sequence[str] = (),
        inputs: Mapping[str, object] | None = None,
    ) -> None:
        self._tables, self._details = dict(tables), dict(details)
        self.summary, self.warnings, self.inputs = list(summary), list(warnings), dict(inputs or {})

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(unknown("table", str(name), self._tables))
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<job result with the tables {', '.join(self)}>"


def detail(result: object, name: str) -> Any:
    """What a step left for its report, or None."""
    return result._details.get(name) if isinstance(result, JobResult) else None
