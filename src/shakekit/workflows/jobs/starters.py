"""Job files to begin with."""

from importlib.resources import files

from shakekit.core.errors import UsageError, unknown

_FOLDER = files("shakekit.workflows.jobs") / "starter_files"


def starter_kinds() -> list[str]:
    names = (entry.name for entry in _FOLDER.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def starter_job(kind: str) -> str:
    """The text of a job file to begin with, with its keys explained.

    Parameters
    ----------
    kind
        What the job does: "hazard", "gcim", "scenario", "select" or "map". "bradley" is the
        example in his paper.
    """
    if kind.lower() not in (kinds := starter_kinds()):
        raise UsageError(unknown("kind of job", kind, kinds))
    return (_FOLDER / f"{kind.lower()}.toml").read_text(encoding="utf-8")
