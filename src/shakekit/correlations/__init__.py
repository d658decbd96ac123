"""Correlations between the residuals of intensity measures."""
