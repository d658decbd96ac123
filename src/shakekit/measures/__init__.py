"""Intensity measures of a record."""
