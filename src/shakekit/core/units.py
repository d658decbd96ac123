"""Units. Each is a length times a power of time, so one table converts them all."""

import re
import unicodedata

from shakekit.core.errors import UsageError, unknown

G = 9.80665
"""Standard gravity, m/s²."""

G_CM = 980.665
"""Standard gravity, cm/s²."""

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}

# name: (size in SI units, power of length, power of time)
_UNITS: dict[str, tuple[float, int, int]] = {
    "g": (G, 1, -2),
    "%g": (G / 100, 1, -2),
    "g/10": (G / 10, 1, -2),
    "milli-g": (G / 1000, 1, -2),
    "g*s": (G, 1, -1),
    "g^2": (G * G, 2, -4),
    "km": (1e3, 1, 0),
    "km/s": (1e3, 1, -1),
    "s": (1.0, 0, 1),
    "1": (1.0, 0, 0),
    **{
        length + suffix: (size, 1, power)
        for suffix, power in (("/s^2", -2), ("/s", -1), ("", 0), ("*s", 1))
        for length, size in _METRES.items()
    },
}

_SPELLINGS = {
    "gal": "cm/s^2",
    "gals": "cm/s^2",
    "mg": "milli-g",
    "milli*g": "milli-g",
    "pctg": "%g",
    "percentg": "%g",
    "g's": "g",
    "gs": "g*s",
    "g2": "g^2",
    "mps": "m/s",
    "cmps": "cm/s",
    "ms2": "m/s^2",
    "cms2": "cm/s^2",
    "mps2": "m/s^2",
    "cmps2": "cm/s^2",
    "cm*s/s": "cm",
    "-": "1",
}


def parse_unit(text: str) -> str:
    """The standard spelling of a unit: 'CM/SEC/SEC', 'cm/s²' and 'gal' all give 'cm/s^2'."""
    name = unicodedata.normalize("NFKC", str(text)).strip().lower()
    name = name.replace("−", "-").replace("μ", "u")
    name = re.sub(r"seconds?|secs?", "s", name)
    name = re.sub(r"inch(es)?", "in", name)
    name = re.sub(r"(?<=[a-z])[ .·*-]s$", "*s", name)
    name = name.replace(" ", "").replace("**", "^")
    name = re.sub(r"(/s/s|/s\^?2|/s\*s|/ss|[.·*]?s\^?-2)$", "/s^2", name)
    name = re.sub(r"[.·*]?s\^?-1$", "/s", name)
    name = _SPELLINGS.get(name, name)
    if name not in _UNITS:
        raise UsageError(unknown("unit", text, [*_UNITS, "gal"]))
    return name


def unit_factor(source: str, target: str) -> float:
    """What to multiply a value in `source` by, to have it in `target`."""
    name = parse_unit(target)
    size, *dimension = _UNITS[name]
    fitting = [unit for unit, (_, *other) in _UNITS.items() if other == dimension]
    try:
        given = parse_unit(source)
    except UsageError:
        spellings = ["gal"] if name in ("g", "cm/s^2") else []
        raise UsageError(unknown("unit", source, fitting + spellings)) from None
    if given not in fitting:
        raise UsageError(
            f"the unit {source!r} cannot be converted to {name}. Use one of: {', '.join(fitting)}."
        )
    return _UNITS[given][0] / size
