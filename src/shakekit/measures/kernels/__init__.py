"""The compiled inner loops of the measures."""
