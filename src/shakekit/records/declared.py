"""Records that the user puts together, with `together` or in a manifest."""

from collections.abc import Mapping, Sequence

from shakekit.core.errors import InputError
from shakekit.records.grouping import common_marks
from shakekit.records.naming import record_name
from shakekit.records.recipe import Pick, Recipe
from shakekit.records.roles import assign_roles, plain_direction

_COLUMNS = {"H1": "h1", "H2": "h2", "V": "vertical"}


def together_recipe(picks: Sequence[Pick]) -> Recipe:
    """One record of all these channels, the horizontals in the order given."""
    named = common_marks(picks) if len(picks) <= 3 else {}
    if not any(mark.vertical for mark in named.values()):
        named = {k: v for p in picks[:3] for k, v in plain_direction(p, letters=False).items()}
    return _recipe(*assign_roles(picks, named))


def listed_recipe(cells: Mapping[str, Sequence[Pick]]) -> Recipe:
    """The record of a manifest's row. A file with several channels gives them all."""
    if not cells:
        raise InputError("the row names no file.")
    if any(len(picks) > 1 for picks in cells.values()):
        distinct = {(p.source.path, p.source.route, p.index): p for c in cells.values() for p in c}
        return together_recipe(list(distinct.values()))
    roles = {role: picks[0] for role, picks in cells.items()}
    if len({(pick.source.path, pick.source.route) for pick in roles.values()}) < len(roles):
        raise InputError("the row names one file twice. Leave a cell empty if there is no file.")
    for role, pick in roles.items():
        if pick.header.vertical is not None and pick.header.vertical != (role == "V"):
            if len(roles) == 1:  # a list of single files
                return together_recipe([pick])
            kind = "vertical" if pick.header.vertical else "horizontal"
            raise InputError(
                f"{pick.source.name} is under {_COLUMNS[role]}, but its header says that it is "
                f"{kind} ({pick.header.label}). Move it to the right column."
            )
    return _recipe(roles, ())


def _recipe(roles: dict[str, Pick], notes: tuple[str, ...]) -> Recipe:
    picks = list(roles.values())
    for item in ("event", "station", "sensor"):
        stated = dict.fromkeys(filter(None, (getattr(p.header.metadata, item) for p in picks)))
        if len(stated) > 1:
            notes += (f"the headers differ in their {item}: {', '.join(map(repr, stated))}",)
    name = record_name(picks, common_marks(picks), shares_file=False)
    return Recipe(name, roles, notes, declared=True)
