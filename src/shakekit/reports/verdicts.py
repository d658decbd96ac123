"""The words with which a row of `reproduce` says how it was made and how it came out."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum

from shakekit.core.errors import counted


class Basis(StrEnum):
    LOOKUP = "lookup"
    EQUATION = "equation"
    INDEPENDENT = "independent"
    DATA = "data"
    ILLUSTRATION = "illustration"


class Status(StrEnum):
    AGREES = "agrees"
    EXPLAINED = "differs, explained"
    UNEXPLAINED = "differs, unexplained"
    MISSING = "not reproduced"


MEANINGS = {
    Basis.LOOKUP: "The paper's own number, read back from shakekit. It checks only the typing.",
    Basis.EQUATION: "The paper's equation and coefficients, against a result that it prints.",
    Basis.INDEPENDENT: "Worked out without the number that it is compared with.",
    Basis.DATA: "Derived afresh from the records of the flatfile.",
    Basis.ILLUSTRATION: "The paper's method on other inputs. Only the trend can be compared.",
}


def summary(statuses: Iterable[str]) -> str:
    """The outcome in two sentences."""
    counts = Counter(statuses)
    missing = counts.pop(Status.MISSING, 0)
    return (
        f"Of {counted(counts.total(), 'value')} compared, {counts[Status.AGREES]} agree, "
        f"{counts[Status.EXPLAINED]} differ for a stated reason and {counts[Status.UNEXPLAINED]} "
        f"differ unexplained. Not reproduced for want of data: {counted(missing, 'result')}."
    )
