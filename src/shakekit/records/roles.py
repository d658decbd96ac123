"""Which of a record's channels is H1, which H2 and which the vertical."""

import re
from collections.abc import Mapping, Sequence

from shakekit.core.errors import InputError
from shakekit.records.file_names import PAIRS, Mark, marks
from shakekit.records.recipe import Pick

Roles = tuple[dict[str, Pick], tuple[str, ...]]

_RANK = {name: place for pair in PAIRS for place, name in enumerate(pair)}
_RANK |= dict.fromkeys(("N", "NS", "N-S", "NORTH", "S", "SN"), 0)
_RANK |= dict.fromkeys(("E", "EW", "E-W", "EAST", "W", "WE"), 1)


def assign_roles(picks: Sequence[Pick], named: Mapping[Pick, Mark]) -> Roles:
    """The channels by role, the horizontals in the order given, and notes on what was assumed.

    `named` holds the direction that a file's name gives, for headers that give none.
    """
    notes = []
    verticals = [pick for pick in picks if pick.header.vertical]
    unsure = [pick for pick in picks if pick.header.vertical is None]
    if not verticals:
        verticals = [pick for pick in unsure if pick in named and named[pick].vertical]
        if verticals:
            notes.append("the vertical is taken from the file's name")
        elif len(picks) == 3 and unsure:
            open_ones = [p for p in unsure if p not in named or named[p].vertical is None]
            verticals = (open_ones or unsure)[-1:]
            place = ("first", "second", "third")[picks.index(verticals[0])]
            notes.append(f"no header names the vertical, so the {place} channel is taken as it")
    horizontals = [pick for pick in picks if pick not in verticals]
    if len(verticals) > 1 or len(horizontals) > 2:
        files = ", ".join(list(dict.fromkeys(pick.source.name for pick in picks))[:6])
        raise InputError(
            f"{files}: {len(horizontals)} horizontal and {len(verticals)} vertical channels are "
            "not one record, which has at most two horizontals and one vertical."
        )
    roles = dict(zip(("H1", "H2"), horizontals, strict=False))
    return roles | dict(zip("V", verticals, strict=False)), tuple(notes)


def plain_direction(pick: Pick, *, letters: bool) -> dict[Pick, Mark]:
    """The direction in a file's name, where its header has none. A lone letter is weak proof."""
    if pick.alone and pick.header.vertical is None:
        for mark in marks(pick.source.file, pick.header)[:1]:
            if letters or len(mark.token) > 1 or re.search("[HN]Z", pick.source.file):
                return {pick: mark}
    return {}


def conventional_order(picks: Sequence[Pick], named: Mapping[Pick, Mark]) -> list[Pick]:
    """One file keeps its order. Of separate files, north precedes east and L precedes T."""

    def rank(pick: Pick) -> int | None:
        label = re.sub(r"^(?:.*\.)?[BCDEFHS][GHLN](?=[NE12]\d*$)", "", pick.header.label.upper())
        for token in (label, named[pick].token if pick in named else ""):
            if token in _RANK:
                return _RANK[token]
        return None

    if not all(pick.alone for pick in picks):
        return list(picks)
    ranks = {pick: rank(pick) for pick in picks if not pick.header.vertical}
    if sorted(place for place in ranks.values() if place is not None) == [0, 1]:
        return sorted(picks, key=lambda pick: 2 if ranks.get(pick) is None else ranks[pick] or 0)
    return list(picks)
