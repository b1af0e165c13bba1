"""The study file: its sections, and their translation into a `Study`."""
