"""What a segment's own recording says of it. Nothing here may read a reference label."""
