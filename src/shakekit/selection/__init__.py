"""GCIM targets and record selection."""
