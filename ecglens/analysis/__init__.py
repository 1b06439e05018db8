"""One recording in, beats and episodes out."""
