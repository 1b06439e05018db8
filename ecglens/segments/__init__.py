"""Cut records into labelled segments, sample them, and assign them to folds."""
