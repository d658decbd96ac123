"""Measure, predict, correlate, screen and select earthquake ground motions.

The public API is `__all__` and nothing else. Names load on first use, to keep the import quick.
"""

from importlib import import_module
from typing import Any

from shakekit.core.version import __version__

_HOMES = {
    "ShakekitError": "core.errors",
    "ShakekitWarning": "core.errors",
    "Record": "records.record",
    "read": "records.reading",
    "process": "records.processing",
    "write": "records.writing",
    "info": "records.listing",
    "list_formats": "records.formats.registry",
    "spectrum": "measures.spectrum",
    "list_ims": "measures.listing",
    "measure": "workflows.measuring",
    "predict": "models.prediction",
    "list_models": "models.registry",
    "joint": "models.joint",
    "correlation": "correlations.lookup",
    "correlation_matrix": "correlations.matrix",
    "read_flatfile": "empirical.flatfile",
    "residuals": "empirical.residuals",
    "derive": "empirical.derivation",
    "fit": "empirical.fitting",
    "screen": "workflows.screening",
    "thresholds": "damage.thresholds",
    "run": "workflows.jobs.running",
    "starter_job": "workflows.jobs.starters",
    "figures": "reports.results",
    "report": "reports.results",
    "demo": "workflows.demo",
    "reproduce": "workflows.reproduction",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shakekit' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"shakekit.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
