"""What a report needs of a screening, beyond its table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from shakekit.damage.screening import Screening


@dataclass(frozen=True)
class Sheet:
    """One record's screening, and the SHA-256 of each file that went into it."""

    screening: Screening
    checksums: Mapping[str, str]


class Sheets(str):
    """The sheets of a screening, carried in the `attrs` of its table.

    pandas deep-copies `attrs` at every step and writes them as JSON to Parquet. Being a string
    that is its own copy lets the traces ride along without cost or error.
    """

    sheets: Sequence[Sheet]
    onsets: tuple[float, ...]
    pne: float | str

    @classmethod
    def of(cls, sheets: Sequence[Sheet], onsets: tuple[float, ...], pne: float | str) -> Self:
        carrier = cls(f"screened at pne {pne}")
        carrier.sheets, carrier.onsets, carrier.pne = sheets, onsets, pne
        return carrier

    def __deepcopy__(self, memo: object) -> Self:
        return self
