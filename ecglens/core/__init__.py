"""Code that every stage needs: errors, parameters, files, workers and resource checks."""
