"""Hazard over simulated earthquakes: in the coming days, and with aftershocks in the long term."""
