"""Create and change ecglens projects, and run git and DVC in them."""
