"""The study file, and the run that strings the steps together."""
