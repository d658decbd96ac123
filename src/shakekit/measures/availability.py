"""Which components a record has, and which it is measured on by default."""

from shakekit.core.components import PAIRED, RECORDED, ROTATED, WHOLE
from shakekit.records.quality import is_dead
from shakekit.records.record import Record

_CHANNELS = {"H1": "first horizontal", "H2": "second horizontal", "V": "vertical"}


def why_missing(record: Record, component: str) -> str:
    """Why the record cannot give this component, or '' if it can."""
    if component in RECORDED and component not in record.channels:
        return f"the record has no {_CHANNELS[component]} channel"
    if component in PAIRED + ROTATED and (record.h1 is None or record.h2 is None):
        return f"{component} needs two horizontal channels"
    if component in ROTATED and not record.orthogonal:
        return f"{component} needs horizontals at right angles"
    return ""


def live_channels(record: Record) -> list[str]:
    return [name for name, samples in record.channels.items() if not is_dead(samples)]


def length_note(record: Record) -> list[str]:
    """A note if the horizontals differ in length."""
    if record.h1 is None or record.h2 is None or len(record.h1) == len(record.h2):
        return []
    lengths = len(record.h1), len(record.h2)
    return [
        f"the horizontals differ in length ({lengths[0]} and {lengths[1]} samples), so spectra "
        f"and rotated components use the first {min(lengths)} of both"
    ]


def stand_ins(record: Record) -> tuple[dict[str, str], str]:
    """What takes the place of each usual default in this record, and a note if that needs one.

    A dead horizontal is left out: it would drag GM to zero and RotD50 to 0.71 of its partner.
    """
    usable = live_channels(record) or list(record.channels)
    horizontals = [name for name in usable if name != "V"]
    if len(horizontals) < 2:
        only = (horizontals or usable)[0]
        dead = [name for name in record.channels if name != "V" and name not in usable]
        note = f"measured on {only} alone, as {' and '.join(dead)} never moves" if dead else ""
        return {"RotD50": only, "GM": only, WHOLE: WHOLE}, note
    if not record.orthogonal:
        note = "GM in place of RotD50, as the horizontals are not at right angles"
        return {"RotD50": "GM", "GM": "GM", WHOLE: WHOLE}, note
    return {"RotD50": "RotD50", "GM": "GM", WHOLE: WHOLE}, ""
