"""The one way in which commands carry out `--report`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from shakekit.cli.output import say
from shakekit.core.errors import collect_warnings
from shakekit.reports.destination import check_report_path

if TYPE_CHECKING:
    from shakekit.reports.page import Section


@dataclass(frozen=True)
class PendingReport:
    """A page that waits for its result. Without a path, writing it does nothing."""

    path: Path | None
    inputs: Mapping[str, object]
    warnings: list[str]

    @property
    def wanted(self) -> bool:
        return self.path is not None

    def write(
        self, result: object, *, title: str | None = None, problems: Iterable[str] = ()
    ) -> None:
        """Report a result. `problems`, such as refused files, are listed before the warnings."""
        if self.wanted:
            from shakekit.reports.results import sections, title_of

            self.write_sections(title or title_of(result), sections(result), problems=problems)

    def write_sections(
        self, title: str, sections: "Sequence[Section]", *, problems: Iterable[str] = ()
    ) -> None:
        if self.path is not None:
            from shakekit.reports.page import write_report

            write_report(self.path, title, sections, self.inputs, [*problems, *self.warnings])
            say(f"Wrote the report {self.path}")


@contextmanager
def reporting(path: Path | None, inputs: Mapping[str, object]) -> Iterator[PendingReport]:
    """Check the path before the work, and gather the warnings of the work for the page."""
    if path is None:
        yield PendingReport(None, inputs, [])
        return
    check_report_path(path)
    with collect_warnings() as warnings:
        yield PendingReport(path, inputs, warnings)
