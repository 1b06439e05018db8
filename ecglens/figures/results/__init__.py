"""The report of the pipeline, as HTML and as Markdown."""
