"""The report of targets and suites. Every result is shown to this module, so it loads little."""

from shakekit.reports.job_result import detail
from shakekit.reports.page import Section


def recognises(result: object) -> bool:
    return detail(result, "selection") is not None


def sections(result: object) -> list[Section]:
    from shakekit.reports.selection_sections import study_sections

    return study_sections(detail(result, "selection"))
