"""Train classifiers and networks, and apply saved models."""
