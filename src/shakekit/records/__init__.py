"""Accelerograms: reading, grouping and processing."""
