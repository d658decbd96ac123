"""Sources, hazard curves and disaggregation."""
