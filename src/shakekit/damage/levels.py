"""The levels of earthquake-resistant design, and the intensity at which damage begins in each."""

from dataclasses import dataclass

from shakekit.core.errors import InputError, unknown
from shakekit.tables.names import name_key


@dataclass(frozen=True)
class DesignLevel:
    """A level of the European Macroseismic Scale. Damage begins at the foot of each class."""

    name: str
    mmi_class: str
    mmi: float
    jma_class: str
    jma: float

    @property
    def column(self) -> str:
        """The name of a result's column for this level."""
        return "onset_" + self.name.replace(" ", "_")


LEVELS = (
    DesignLevel("none", "VII", 6.5, "5U", 5.0),
    DesignLevel("moderate", "VIII", 7.5, "6L", 5.5),
    DesignLevel("high", "IX", 8.5, "6U", 6.0),
    DesignLevel("very high", "X", 9.5, "7", 6.5),
)

_BY_KEY = {name_key(level.name): index for index, level in enumerate(LEVELS)}


def level_index(name: str, place: str) -> int:
    """The position in `LEVELS` of a level as someone typed it."""
    if (index := _BY_KEY.get(name_key(name))) is None:
        known = [level.name for level in LEVELS]
        raise InputError(f"{place}: {unknown('design level', name, known)}")
    return index
