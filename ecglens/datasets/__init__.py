"""Download, list and simulate databases of ECG records."""
