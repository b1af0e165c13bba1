"""Scores, tuning and ensembles."""
