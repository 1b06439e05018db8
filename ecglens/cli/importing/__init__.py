"""The parts of `ecglens import` that design the study, change the project and print the summary."""
