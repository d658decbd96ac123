"""The components on which a measure can be taken."""

import re

from shakekit.core.errors import UsageError, unknown

RECORDED = ("H1", "H2", "V")
PAIRED = ("GM", "Larger")
ROTATED = ("RotD50", "RotD100", "GMRotI50")
WHOLE = "3C"
COMPONENTS = (*RECORDED, *PAIRED, *ROTATED, WHOLE)

_SPELLINGS = {name.lower(): name for name in COMPONENTS} | {
    "vertical": "V",
    "ver": "V",
    "up": "V",
    "z": "V",
    "geomean": "GM",
    "geom": "GM",
    "geometricmean": "GM",
    "largerhorizontal": "Larger",
    "3d": "3C",
}


def parse_component(text: str) -> str:
    """The standard spelling of a component."""
    try:
        return _SPELLINGS[re.sub(r"[\s_-]", "", str(text).lower())]
    except KeyError:
        raise UsageError(unknown("component", text, COMPONENTS)) from None
