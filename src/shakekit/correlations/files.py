"""Reading and writing correlation files: TOML, or a table."""

from pathlib import Path

from shakekit.core.errors import UsageError
from shakekit.correlations.schema import CorrelationFile
from shakekit.correlations.sources import PairsAndCurves, Source
from shakekit.tables.toml import load_toml, write_toml


def load_correlations(path: Path) -> Source:
    """The model in a file. Anything but TOML is read as a table."""
    if path.suffix.lower() == ".toml":
        return PairsAndCurves(load_toml(path, CorrelationFile), path.name)
    from shakekit.correlations.tabular import read_correlation_table

    return read_correlation_table(path)


def save_correlations(content: CorrelationFile, path: Path | str) -> None:
    """Write a TOML correlation file, whole or not at all."""
    path = Path(path)
    check_correlations_path(path)
    write_toml(path, content.model_dump(mode="json", exclude_defaults=True))


def check_correlations_path(path: Path) -> None:
    if path.suffix.lower() != ".toml":
        raise UsageError(f"{path}: the name of a correlation file must end in .toml.")
