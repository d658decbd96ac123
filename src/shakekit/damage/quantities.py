"""The unit that a column's name states."""

import re

from shakekit.core.errors import UsageError
from shakekit.core.units import parse_unit
from shakekit.tables.names import split_unit


def name_and_unit(column: str) -> tuple[str, str | None]:
    """('SA', 'cm/s^2') for 'SA (gal)' or 'SA_cm_s2'. The unit is None if none is recognised."""
    bare, stated = split_unit(column)
    if stated is not None:
        return bare, _known(stated)
    for gap in list(re.finditer(r"[_ ,(\[]+", column[:200])):
        ending = column[gap.end() :].strip(")] ")
        for joint in "/*":
            if (unit := _known(re.sub("[_ ]", joint, ending))) not in (None, "1"):
                return column[: gap.start()], unit
    return column, None


def _known(text: str) -> str | None:
    try:
        return parse_unit(text)
    except UsageError:
        return None
