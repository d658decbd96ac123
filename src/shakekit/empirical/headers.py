"""Reading one header: which quantity or measure it names, on which component, in which unit."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from shakekit.core.errors import UsageError
from shakekit.core.ims import IM, parse_im
from shakekit.core.units import parse_unit, unit_factor
from shakekit.empirical.spellings import QUANTITIES
from shakekit.models.inputs import squeeze

_LONGEST_HEADER = 200

_SPELLINGS = {
    spelling: (name, rank)
    for name, (_, spellings) in QUANTITIES.items()
    for rank, spelling in enumerate(spellings.split())
}
_COMPONENTS = {
    "rotd50": "RotD50", "rotd100": "RotD100", "gmroti50": "GMRotI50", "gm": "GM", "geomean": "GM",
    "geom": "GM", "larger": "Larger", "3c": "3C", "h1": "H1", "ns": "H1", "h2": "H2", "ew": "H2",
    "v": "V", "ver": "V", "vert": "V", "vertical": "V", "ud": "V",
}  # fmt: skip
_PLAIN_UNITS = {
    "deg": ("deg", "degree", "degrees", "°"),
    "Hz": ("hz",),
    "": ("", "-", "1", "%", "mw"),
}
_IN_WORDS = {
    "peakgroundacceleration": "pga",
    "peakgroundvelocity": "pgv",
    "peakgrounddisplacement": "pgd",
    "cumulativeabsolutevelocity": "cav",
    "t90": "ds595",
}
_DECIMAL = r"\d+(?:[._p,]\d+)?"


@dataclass(frozen=True)
class Header:
    text: str
    name: str
    """The standard name, such as "rrup" or "SA(1)"."""
    unit: str | None = None
    """As the header states it. It may be one that we cannot convert."""
    component: str = ""
    im: IM | None = None
    rank: int = 0


def read_header(text: str, components: Mapping[str, str] | None = None) -> Header | None:
    """What a header names. `components` are a layout's own letters, such as ESM's U, V and W."""
    if len(text) > _LONGEST_HEADER:
        return None
    clean = " ".join(unicodedata.normalize("NFKC", text).split())
    for stem, unit, bracketed in _splits(clean):
        if known := _SPELLINGS.get(squeeze(stem)):
            name, rank = known
            stated = unit and stated_unit(unit, QUANTITIES[name][0])
            if unit is None or stated is not None:
                return Header(text, name, stated, rank=rank)
            if bracketed and QUANTITIES[name][0] in ("km", "m", "m/s"):
                return Header(text, name, unit, rank=rank + 100)
    rest, component = _without_component(clean, _COMPONENTS | dict(components or {}))
    for stem, unit, bracketed in _splits(rest):
        if im := _measure(stem):
            stated = unit and stated_unit(unit, im.unit)
            if unit is None or stated or bracketed:
                doubtful = bool(unit and not stated)
                return Header(text, im.name, stated or unit, component, im, 100 * doubtful)
    return None


def header_unit(text: str, target: str) -> str | None:
    """The unit that ends any header, if it is one that converts to `target`."""
    stated = (stated_unit(unit, target) for _, unit, _ in _splits(text[-_LONGEST_HEADER:]) if unit)
    return next((unit for unit in reversed(list(stated)) if unit), None)


def stated_unit(text: str, target: str) -> str | None:
    """The standard spelling of a unit that converts to `target`, or None.

    Headers often drop the signs, so "cm_s" is cm/s for a velocity and cm*s for DSI.
    """
    if target in _PLAIN_UNITS:
        return target if text.strip().lower() in _PLAIN_UNITS[target] else None
    joined = re.sub(r"[_. ]+(per[_. ]+)?", "/", text.strip().lower())
    joined = re.sub(r"^([cm]?m)(s\^?2|ss|s|sec)$", r"\1/\2", joined)
    for spelling in (text, joined, joined.replace("/", "*"), joined.replace("/", "")):
        try:
            unit_factor(spelling, target)
        except UsageError:
            continue
        return parse_unit(spelling)
    return None


def _splits(text: str) -> Iterator[tuple[str, str | None, bool]]:
    """The ways to part a name from a unit, and whether the unit stood in brackets."""
    if "%" not in text:
        yield text, None, False
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", text):
        yield match[1], match[2], True
    for gap in list(re.finditer(r"[_., ]+", text))[:-4:-1]:
        yield text[: gap.start()], text[gap.end() :], False
    if "%" in text and not text.endswith(("%g", "g)", "g]")):
        yield text, None, False  # as in "D5-95%"


def _without_component(text: str, components: Mapping[str, str]) -> tuple[str, str]:
    for word in re.finditer(r"[A-Za-z0-9]+", text):
        if component := components.get(word[0].lower()):
            rest = text[: word.start()].rstrip("_-., ") + " " + text[word.end() :].lstrip("_-., ")
            rest = re.sub(r"\( *\)|\[ *\]", "", rest)
            return re.sub(r"(?<=[(\[]) | (?=[)\]])", "", rest).strip(), component
    return text, ""


def _measure(stem: str) -> IM | None:
    name = re.sub(r",\s*d=0\.050*(?=\))", "", stem.strip().lower())
    name = re.sub(r"^(significant)?[ _]?duration[ _]?(?=5)", "ds", name)
    hertz = rf"f({_DECIMAL})_?p?sa|p?sa[_ (\[]*(?:f=?)?({_DECIMAL})[_ ]?hz[)\]]?"
    # R saves SA(0.2) as SA.0.2. with a last point, which tells it from SA.2 for 0.2 s.
    lead = r"p?sa[_ (\[@-]*(?:t ?[=_]? ?)?|p?sa\.(?=\d+\.)|t ?= ?|t_?(?=\d+[._p,s])"
    seconds = rf"(?:{lead})({_DECIMAL})[_ ]?(?:s|sec)?[)\].]?"
    try:
        if match := re.fullmatch(hertz, name):
            return IM("SA", (_period_of(_decimal(match[1] or match[2])),))
        if match := re.fullmatch(seconds, name):
            return IM("SA", (_decimal(match[1]),))
        return parse_im(_IN_WORDS.get(squeeze(name), name))
    except UsageError:
        return None


def _decimal(text: str) -> float:
    return float(re.sub(r"[_p,]", ".", text))


def _period_of(frequency: float) -> float:
    """The round period behind a rounded frequency: 0.3333 Hz is 3 s."""
    if frequency == 0:
        return 0.0
    periods = (float(f"{1 / frequency:.{digits}g}") for digits in (1, 2, 3, 4))
    return next(period for period in periods if abs(period * frequency - 1) < 1.1e-3)
