"""Everything that only `ecglens analyze` and its models need."""
