"""What a format is: a detector, and a parser that finds channels and reads them on demand."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError, UsageError
from shakekit.core.units import unit_factor
from shakekit.records.channel import Metadata

if TYPE_CHECKING:
    from shakekit.records.formats.source import Source


class NotARecord(InputError):
    """A file that holds no acceleration, and is skipped with a note.

    `recognised` tells a velocity, spectrum or XML file from one of no known format.
    """

    def __init__(self, message: str, recognised: bool = True) -> None:
        super().__init__(message, recognised)
        self.recognised = recognised

    def __str__(self) -> str:
        return str(self.args[0])


class Siblings(Protocol):
    """The other files of a folder or archive."""

    def names(self) -> Iterable[str]: ...

    def read(self, name: str) -> bytes: ...


@dataclass(frozen=True)
class ReadOptions:
    """The unit and time step (s) for files that do not give them."""

    unit: str | None = None
    dt: float | None = None
    siblings: Siblings | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            unit_factor(self.unit, "g")
        if self.dt is not None and not (math.isfinite(self.dt) and self.dt > 0):
            raise UsageError(f"the time step (--dt) must be above zero, not {self.dt}.")


@dataclass(frozen=True)
class Samples:
    """A channel's values as the file has them. A unit or step of None is left to the user."""

    values: Floats
    unit: str | None
    dt: float | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """A channel whose header has been read. Grouping needs no more, so the samples can wait."""

    load: Callable[[], Samples]
    label: str = ""
    direction: tuple[bool | None, float | None] = (None, None)
    metadata: Metadata = field(default_factory=Metadata)
    location: str = ""
    date: str = ""


@dataclass(frozen=True)
class Head:
    """The start of a file, which is all that a detector sees."""

    raw: bytes
    text: str
    """In lower case, with line feeds only, and one in front; empty for a binary file."""


@dataclass(frozen=True)
class Format:
    """A file format, as `shakekit formats` lists it."""

    name: str
    description: str
    citation: str
    """Who publishes files in this format, or defines it."""
    detect: Callable[[Head], object]
    parse: Callable[["Source"], Iterable[Entry]]
    encoding: str | None = None
    """The code page that the provider uses."""
    extra: str = ""
    """The optional dependencies that it needs."""


def without_offset(values: Floats) -> tuple[Floats, str]:
    """Raw values less their mean, and the note that says so."""
    values -= values.mean()
    return values, "the offset of the raw samples (their mean) was removed"
