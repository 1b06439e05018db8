"""The beat detector: a small network that marks R peaks in one lead."""
