"""A model of rates against the catalogue that it was fitted to."""
