"""Batches, job files, the demo and the reproduction of the papers."""
