"""Smoothed seismicity: one method a file, and the kernels they share."""
