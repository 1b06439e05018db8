"""Describe each segment in the context of its recording, such as by its RR intervals."""
