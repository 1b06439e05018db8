"""The model card, which lies in a saved model's folder."""
