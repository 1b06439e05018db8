"""Train, apply and score the beat detector."""
