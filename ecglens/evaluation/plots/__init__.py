"""Draw the pictures of a study."""
