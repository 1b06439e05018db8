"""Turn the scores of a model into the rows of `data/predictions/<study>.csv`."""
