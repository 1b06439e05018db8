"""Read ECG recordings from files."""
