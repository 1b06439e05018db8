"""Assign segments to cross-validation folds."""
