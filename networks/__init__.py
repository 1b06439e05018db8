"""Put your own PyTorch networks in this folder. DVC retrains when a file in it changes."""
