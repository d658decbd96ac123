"""The reports of `residuals`, `derive` and `fit`."""

from shakekit.reports.page import Section

_KINDS = ("Residuals", "Derived", "Fitted")


def recognises(result: object) -> bool:
    # By name, so that another subject's report does not load the models and scipy.
    kind = type(result)
    return kind.__module__.startswith("shakekit.empirical.") and kind.__name__ in _KINDS


def sections(result: object) -> list[Section]:
    from shakekit.empirical.derivation import Derived
    from shakekit.empirical.fitting import Fitted
    from shakekit.empirical.residuals import Residuals
    from shakekit.reports.empirical_correlations import derived_sections
    from shakekit.reports.empirical_residuals import fitted_sections, residual_sections

    if isinstance(result, Derived):
        return derived_sections(result)
    if isinstance(result, Fitted):
        return fitted_sections(result)
    assert isinstance(result, Residuals)
    return residual_sections(result)
