"""The sequences that are under way at a date: their ETAS parameters, and how they may go on."""
