"""Keeping text from being run as a formula when a spreadsheet opens a CSV file.

Such text gets a leading apostrophe. So does text that already looks guarded, which makes the
guard exactly reversible.
"""

import re

_RISKY = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NEGATIVE_NUMBER = re.compile(r"-(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,3})?")


def is_risky(text: str) -> bool:
    """Whether a spreadsheet might take the text for a formula."""
    return bool(_RISKY.match(text)) and not _NEGATIVE_NUMBER.fullmatch(text)


def guard(text: str) -> str:
    """The text as it is written to a CSV file."""
    return "'" + text if is_risky(text) else text


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return text[1:] if text.startswith("'") and _RISKY.match(text, 1) else text
