"""The report of `ecglens analyze`."""
