"""Hazard from included faults, without the engine where their ruptures float on a mesh."""
