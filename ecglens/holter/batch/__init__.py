"""Analyze many files, and write a folder of outputs for each."""
