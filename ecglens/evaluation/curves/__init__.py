"""The ROC, precision-recall and calibration curves of each class, as SVG files."""
