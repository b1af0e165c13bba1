"""Checks of the settings against hazardlib, and of the tables against the engine."""
