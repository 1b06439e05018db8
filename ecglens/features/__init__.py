"""Features of images from pretrained backbones, and their ranking by entropy."""
