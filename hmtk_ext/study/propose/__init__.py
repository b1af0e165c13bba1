"""What ``hmtk-ext init`` proposes for a catalogue."""
