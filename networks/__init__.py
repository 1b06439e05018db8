"""Put your own networks, encodings, backbones and estimators here. DVC reruns when a file in this folder changes."""
