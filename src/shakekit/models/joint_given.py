"""The values that are given, from a mapping or from text such as 'PGA=0.3'."""

import math
import re
from collections.abc import Iterable, Mapping

from shakekit.core.errors import UsageError
from shakekit.core.ims import IM, parse_im, split_names
from shakekit.core.units import unit_factor

Given = Mapping[str, float] | str | Iterable[str]

MAX_GIVEN = 30
_VALUE = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)?")


def parse_given(given: Given | None) -> dict[IM, float]:
    """Each given measure with its value, in the measure's own unit."""
    if isinstance(given, Mapping):
        items = [(name, str(value)) for name, value in given.items()]
    else:
        texts = split_names(given) if isinstance(given, str) else list(given or ())
        items = [_split(text) for text in texts]
    if len(items) > MAX_GIVEN:
        raise UsageError(f"at most {MAX_GIVEN} measures can be given, not {len(items):,}.")
    values: dict[IM, float] = {}
    for name, text in items:
        im = parse_im(name)
        if im in values:
            raise UsageError(f"{im} is given twice.")
        values[im] = _value(im, text)
    return values


def _split(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise UsageError(
            f"{text[:60]!r} is not a measure with a value. Write it as in PGA=0.3, "
            "with a decimal point."
        )
    return name, value


def _value(im: IM, text: str) -> float:
    value = math.nan
    if match := _VALUE.fullmatch(text):
        value = float(match[1]) * (unit_factor(match[2], im.unit) if match[2] else 1)
    if not math.isfinite(value) or (value <= 0 and im.definition.lognormal):
        raise UsageError(
            f"the given {im} is {text[:40]!r}. Give a number above zero, in {im.unit}."
        )
    return value
