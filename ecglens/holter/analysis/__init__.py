"""Find the beats and episodes of one recording."""
