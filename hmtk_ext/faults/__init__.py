"""Sources that are not points, and how they share the earthquakes with the grid."""
