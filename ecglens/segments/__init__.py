"""Which segments a study takes, their labels, and the draw."""
