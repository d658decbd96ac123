"""The published models: for each, one module and one table of coefficients."""
