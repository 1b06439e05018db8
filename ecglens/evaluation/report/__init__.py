"""Build the results pages from the metrics files."""
