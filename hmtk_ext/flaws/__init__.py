"""What is wrong with a catalogue: rounding, gaps, steps of its scale, and man-made events."""
