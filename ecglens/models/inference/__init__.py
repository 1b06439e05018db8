"""Load a saved model and apply it to new signals."""
