"""Figures and the HTML page: the only place that imports matplotlib."""
