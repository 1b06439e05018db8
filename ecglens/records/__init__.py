"""Databases of annotated WFDB records: their catalogue, fetching, reading and simulation."""
