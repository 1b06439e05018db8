"""One lead in, findings out. Nothing here writes a page."""
