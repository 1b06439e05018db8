"""Scores, their intervals, and the matching of beats and episodes."""
