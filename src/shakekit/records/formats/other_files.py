"""Files that no format claims: the rest of a download, and records damaged past knowing."""

import re

from shakekit.core.errors import InputError
from shakekit.records.formats.base import Head, NotARecord

_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|\w*:?(?:fdsnstationxml|quakeml))")
# A name never chooses a parser. It only decides whether junk is a failure or is skipped.
_RECORD_NAME = re.compile(
    r"\.(at2|v[012][ac]?|raw|smc|acc|asc|(ew|ns|ud)[12]?|knet|sac|m(ini)?seed|000|090|ver)$", re.I
)
_NUMBERS = re.compile(r"^(?:[ \t,;()]*+[-+]?\d*+\.\d++(?:e[-+]?\d++)?)++[ \t)]*+$", re.M)


def refuse_known_non_record(head: Head, name: str) -> None:
    """Raise for an empty file, and for XML and plots."""
    if not head.raw or (head.text and not head.text.strip()):
        raise InputError(f"{name}: the file is empty.")
    if _MARKUP.match(head.text):
        if _RECORD_NAME.search(name):
            raise InputError(f"{name}: holds a web page or XML, not a record. Download it again.")
        raise NotARecord(f"{name}: holds XML or a web page, not an acceleration record.")
    if head.raw.startswith((b"%!PS", b"%PDF")):  # plots, whose lines of numbers look like samples
        raise NotARecord(f"{name}: a PostScript or PDF file, not a record.", recognised=False)


def unrecognised(head: Head, name: str) -> InputError:
    """A failure if the file was probably a record once, and otherwise a file to skip."""
    message = f"{name}: not in a known record format; `shakekit formats` lists them."
    if _RECORD_NAME.search(name) or len(_NUMBERS.findall(head.text)) >= 20:
        return InputError(f"{message} It may be cut short or damaged.")
    return NotARecord(message, recognised=False)
