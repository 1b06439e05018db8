"""Compare the scores of two git revisions."""
