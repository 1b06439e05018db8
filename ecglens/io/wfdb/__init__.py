"""Parse WFDB headers and annotation files."""
