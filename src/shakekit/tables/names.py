"""Column names: matching them however they are typed, and the units that they state."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

_SIMPLE_UNIT = r"(?:[ckm]?m|g|gal|s|sec|secs|seconds?|hz|in|ft|mi|miles?|yrs?|years?|deg|degrees?)"
_UNIT = re.compile(
    rf"[-%\u00b0]|%\s?g|(?:1/)?{_SIMPLE_UNIT}(?:\s?[-*/.\u00b7 ]\s?{_SIMPLE_UNIT})*(?:\^?-?[12])?"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]{1,30})[)\]]", re.DOTALL)
_SAME_UNITS = {"sec": "s", "seconds": "s", "degree": "deg", "degrees": "deg", "\u00b0": "deg"}


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def name_key(name: str) -> str:
    """A name less its case, spaces and punctuation. SA(1.0) and SA(10) stay apart."""
    return "".join(re.findall(r"[^\W_]|(?<=\d)\.(?=\d)", _plain(name)))


def is_unit(text: str) -> bool:
    """Whether the text is a unit, with or without brackets."""
    return len(text) <= 32 and bool(_UNIT.fullmatch(_plain(text).strip("()[] ")))


def unit_key(unit: str) -> str:
    """A unit in one spelling, for comparison."""
    plain = _plain(unit).replace(" ", "")
    return "/".join(_SAME_UNITS.get(part, part) for part in plain.split("/"))


def ends_in_unit(name: str, unit: str) -> bool:
    """Whether a name such as 'vs30_m_s' already states the unit."""
    words, ending = (re.findall(r"[^\W_]+", _plain(text)) for text in (name, unit))
    return len(words) > len(ending) > 0 and words[-len(ending) :] == ending


def split_unit(name: str) -> tuple[str, str | None]:
    """('Rrup', 'km') for 'Rrup (km)'. The unit is None where the name ends in none."""
    match = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", name[:500]).strip())
    return (match[1], match[2].strip()) if match and is_unit(match[2]) else (name, None)


def numbered(names: Sequence[str]) -> list[str]:
    """The names with each repeat numbered: 'a', 'a #2'."""
    taken, seen, unique = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} #{seen[name]}" in taken:
            seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return unique
