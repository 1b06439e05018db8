"""The manual, and the script that keeps its tables current."""
