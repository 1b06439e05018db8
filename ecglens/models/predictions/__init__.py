"""Turn the outputs of a model into calibrated scores, decisions, and the rows of `data/predictions/<study>.csv`."""
