"""Descriptors: hand-crafted features of a segment in the context of its recording, such as its RR intervals.

Many columns end with a fixed factor, offset or `arcsinh`. These only bring the column to about unit size and compress
outliers. Saved models rely on them, and on the order of the columns.
"""
