"""One short script a stage. Run them as `python -m stages.<name>` from the project root."""
