"""Declustering: one method a file."""
