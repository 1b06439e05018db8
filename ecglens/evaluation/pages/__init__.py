"""Render HTML and Markdown pages from templates."""
