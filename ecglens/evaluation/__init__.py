"""Score predictions, explain them, and show them as plots and pages."""
