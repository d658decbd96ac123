"""Flatfiles, residuals, derived correlations and fitted models."""
