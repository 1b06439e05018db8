"""Read recordings from text tables."""
