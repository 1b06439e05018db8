"""Download, list, simulate and import databases of ECG records."""
