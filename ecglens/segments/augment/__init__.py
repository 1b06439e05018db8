"""Data augmentation: copies of a record with synthetic noise or synthetic rhythms, for training."""
