"""Compute metrics and their confidence intervals."""
