"""Features of images and signals from frozen networks, and their ranking by entropy."""
