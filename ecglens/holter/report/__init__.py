"""Build the HTML report of one recording."""
