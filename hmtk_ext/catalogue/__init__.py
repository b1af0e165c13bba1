"""Reading, writing and preparing catalogues."""
