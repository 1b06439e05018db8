"""The ten classical presets, on work that they share."""
