"""The height of a barrier, and the time that it takes to cross."""
