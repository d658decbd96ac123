"""OBE screening, damage thresholds and damage maps."""
