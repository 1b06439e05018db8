"""Neural network architectures and their training."""
