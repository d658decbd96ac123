"""What free text says of a record: its unit, step and length, and what its columns hold."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Literal

from shakekit.core.errors import UsageError
from shakekit.core.units import parse_unit, unit_factor
from shakekit.records.channel import direction
from shakekit.records.formats import fields

Role = Literal["time", "index", "acceleration", "velocity", "displacement", "a spectrum", ""]

_QUANTITIES: dict[Role, str] = {
    "acceleration": "g",
    "velocity": "cm/s",
    "displacement": "cm",
    "time": "s",
}
_NAMES: dict[Role, str] = {
    "a spectrum": r"per(iods?|iodo)?|freq\w*|hz|p?s[avd]|spectr\w+|fourier|damp\w*",
    "velocity": r"vel\w*|geschw\w+|vitesse",
    "displacement": r"dis|disp\w*|desp\w*",
    "acceleration": r"ac+el\w*|acc?|a[xyzg]?|acc[xyz]|ug|beschl\w+|ivme",
    "time": r"t|time\w*|tiempo|tempo|temps|zeit|zaman|s|secs?|seconds?",
    "index": r"i|no|index|idx|samples?|step|point",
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
    step = r"dt|delta[ _]?t|time[ _]?(?:step|increment|interval)|spacing|sampl\w+[ _](?:interval|period)"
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


@dataclass(frozen=True)
class Column:
    """What the heading of a column says."""

    label: str = ""
    role: Role = ""
    unit: str | None = None
    direction: tuple[bool | None, float | None] = (None, None)


def read_heading(heading: str) -> Column:
    """Take a heading such as 'Time[s]', 'acc_NS_g' or 'H1 (cm/s2)' apart."""
    brackets = [text.strip() for text in re.findall(r"[(\[]([^)\]]*)[)\]]", heading)]
    label = re.sub(r"[(\[][^)\]]*[)\]]", "", heading).strip()
    words = re.split(r"[\s_]+", label)
    unit = None
    for text in (
        *brackets,
        *words[:0:-1],
        *([label] if "/" in label or label in ("g", "gal") else []),
    ):
        if quantity_of(text) and (text in brackets or text.lower() != "in"):
            unit = text
            break
    ways = [direction(text) for text in (label, *brackets, *words) if text != unit]
    way = next((way for way in ways if way[0] is not None), (None, None))
    measured = quantity_of(unit) if unit else ""
    named: Role = next(
        (role for role, name in _NAMES.items() for word in words if re.fullmatch(name, word, re.I)),
        "",
    )
    if unit is None:  # something in brackets that is neither a known unit nor a direction
        unit = next((text for text in brackets if text and direction(text)[0] is None), None)
    role = named if named == "a spectrum" else measured or named
    return Column(label, role or ("" if way[0] is None else "acceleration"), unit, way)


def read_headings(header: str, count: int) -> list[Column]:
    """The headings of `count` columns, from the last lines of a header; else blank ones."""
    lines = [line for line in header.split("\n") if re.search(r"\w", line)][-2:]
    *above, last = [_cells(line.lstrip("#%! "), count) for line in lines] or [[]]
    units = [cell.strip("()[] ") for cell in last]
    if above and above[0] and last and all(quantity_of(unit) or not unit for unit in units):
        last = [f"{name} [{unit}]" for name, unit in zip(above[0], units, strict=True)]
    return [read_heading(cell) for cell in last] or [Column()] * count


def _cells(line: str, count: int) -> list[str]:
    texts = line.rstrip(",;| \t"), line.strip(",;| \t")
    for text, separator in product(texts, (";", r"\|", "\t", ",", r"\s{2,}", r"\s+(?![(\[\s])")):
        cells = [cell.strip(' \t"') for cell in re.split(separator, text)]
        if len(cells) == count and (count > 1 or len(line.split()) <= 4):
            return cells
    return []
