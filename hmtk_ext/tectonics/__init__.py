"""Where in the Earth an event lies, and so which layer of a source model it belongs to."""
