"""Conversions to Mw, from the earthquakes that have been measured on two scales."""
