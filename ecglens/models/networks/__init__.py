"""PyTorch networks: their architectures, their training in each fold, and their predictions."""
