"""What joins the packages for a user: `analyze`, `init`, `preset`, `demo`, `compare` and `seeds`."""
