"""Scenarios, the lab that rides them, and the scoring of trips."""
