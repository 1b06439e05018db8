"""Training rows that need real noise or the trained detector, and are added to a study's own."""
