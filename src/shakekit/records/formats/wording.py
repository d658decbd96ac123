"""What free text says of a record: its unit, step and length."""

import re
from functools import lru_cache
from typing import Literal

from shakekit.core.errors import UsageError
from shakekit.core.units import parse_unit, unit_factor
from shakekit.records.formats import fields

Role = Literal["time", "index", "acceleration", "velocity", "displacement", "a spectrum", ""]

_QUANTITIES: dict[Role, str] = {
    "acceleration": "g",
    "velocity": "cm/s",
    "displacement": "cm",
    "time": "s",
}
_WORD = r"([^\s,;()\[\]\"]+)"
_GAP = r"(?: *[(\[][^)\]\n]*[)\]])?(?: +(?:of|is))?[ \t:=,;\"]*"


@lru_cache(maxsize=256)
def quantity_of(unit: str) -> Role:
    """What a unit measures, or '' if it is not a unit."""
    for quantity, base in _QUANTITIES.items():
        try:
            unit_factor(parse_unit(unit), base)
        except UsageError:
            continue
        return quantity
    return "time" if unit.lower() in ("ms", "msec") else ""


def stated_unit(header: str) -> str | None:
    """The unit of the samples, if the text names just one. It may be one that we do not know."""
    header = re.sub(r"(?im)^.*\b(pga|peak|max\w*|scale|range)\b.*$", "", header)
    linking = r"(?: +(?:are|is|of|in|acc\w*))*"
    declared = re.findall(rf"(?i)\bunits?{linking}[ \t]*([:=,;]?)[ \t(\[\"]*{_WORD}", header)
    loose = re.findall(rf"(?i)(?:[(\[]|\bin +){_WORD}", header)
    for words in ([word for _, word in declared], loose):
        known = {w.rstrip(".") for w in words if quantity_of(w.rstrip(".")) == "acceleration"}
        if known:
            return min(known) if len({parse_unit(word) for word in known}) == 1 else None
    others = [word for mark, word in declared if mark and quantity_of(word) != "time"]
    others += re.findall(
        r"(?i)\b(?:vel|disp)\w*(?: \w+){0,3}? *(?:[(\[]|in )(c?m(?:/s\w*)?)\b(?!/)", header
    )
    return others[0] if others else None


def stated_step(header: str) -> float | None:
    """The time step in s, from wording such as 'dt = 0.01' or 'sampling rate: 100 Hz'."""
    step = r"dt|delta.?t|time.?(?:step|increment|interval)|spacing|sampl\w+.(?:interval|period)"
    if match := re.search(rf"(?i)\b(?:{step})({_GAP})({fields.NUMBER})( *ms)?", header):
        value = fields.number(match[2])
        return value and value / (1000 if match[3] or "ms" in match[1].lower() else 1)
    rate = fields.number_after(rf"\bsampl\w+[ _](?:rate|freq\w*){_GAP}", header)
    return rate and 1 / rate


def stated_count(header: str) -> int | None:
    """The number of samples, from wording such as 'npts = 1559' or '1559 points'."""
    count = fields.text_of(
        r"\b(?:npts|n(?:o\.?|umber) of (?:data )?(?:points|samples|data))[ \t:=,;]+(\d+)", header
    ) or fields.text_of(r"^[#%* ]*(\d+) points at", header)
    return int(count) if count else None
