"""Find the mistakes in `params.yaml` before a long stage meets them."""
