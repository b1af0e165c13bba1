"""From events and settings to a source model. ``build.py`` shows the steps in their order."""
