"""A package, so that the `tests` which a dependency of newer usgs-strec installs cannot hide it."""
