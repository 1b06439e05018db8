"""What only training sees: noise, other leads and other rhythms."""
