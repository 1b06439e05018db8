"""Classical classifiers that work on feature vectors."""
