"""The published correlation models by name, and the choice between a name and a file."""

import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from shakekit.core.errors import InputError, UsageError, unknown
from shakekit.correlations.files import load_correlations
from shakekit.correlations.sources import BakerJayaram, Source

ModelNames = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

PUBLISHED = "published"
PUBLISHED_FOLDER = Path(__file__).with_name("published")


@cache
def published_sources() -> dict[str, Source]:
    """Baker and Jayaram's model and every file in `published/`. No two have the same pair."""
    files = sorted(PUBLISHED_FOLDER.glob("*.toml"))
    sources: list[Source] = [BakerJayaram(), *map(load_correlations, files)]
    return {source.name: source for source in sources}


def get_sources(model: ModelNames) -> list[Source]:
    """The models that one or several names and paths stand for, in order."""
    names = [model] if isinstance(model, str | os.PathLike) else list(model)
    if not names:
        raise UsageError("give at least one correlation model, or none for the published ones.")
    return [source for name in names for source in _named(name)]


def _named(name: str | os.PathLike[str]) -> list[Source]:
    published = published_sources()
    text = str(name)
    if text.strip().lower() == PUBLISHED:
        return list(published.values())
    if source := published.get(text.strip().upper()):
        return [source]
    path = Path(name)
    if os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it takes a name of any length
        return [load_correlations(path)]
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{text}: there is no such correlation file.")
    message = unknown("correlation model", text, [*published, PUBLISHED])
    raise UsageError(f"{message} Or give the path of a correlation file.")
