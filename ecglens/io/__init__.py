"""Read ECG recordings from files. The entry point is `formats.open_recording`, and docs/formats.md has the details."""
