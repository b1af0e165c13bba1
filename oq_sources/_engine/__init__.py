"""The OpenQuake engine, in a process of its own."""
