"""What a study writes: a folder for each model, ``summary.json``, and the report."""
