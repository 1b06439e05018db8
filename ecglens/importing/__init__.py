"""Convert a team's recordings and label tables to a database of WFDB records, for `ecglens import`."""
