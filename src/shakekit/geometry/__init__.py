"""Rupture planes and their distances."""
