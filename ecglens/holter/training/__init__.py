"""Make the noisy and synthetic training data of the Holter models."""
