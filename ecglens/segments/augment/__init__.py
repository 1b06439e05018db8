"""Add synthetic noise and rhythms to training records."""
