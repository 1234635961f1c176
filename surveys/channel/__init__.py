"""Fits the simulator's signal model to a survey. docs/designing.md has the method."""
